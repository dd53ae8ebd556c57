"""What the test needs from a model d(y | x; φ), and the data that it hands to one."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from gendiff._base.arrays import Floats, Indices, Mask


@dataclass(frozen=True, init=False, eq=False)
class Sample:
    """Independent observations, one in each row.

    Attributes
    ----------
    y
        What the model describes: the genes of a network, or a response in one column.
    x
        What it conditions on: the genes of a regression. A network has no columns here.
    z
        The covariates, categorical ones as a 0/1 column for each level. Often it has no columns.
    """

    y: Floats
    x: Floats
    z: Floats
    _leverage: Floats | None = field(default=None, repr=False)

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike | None = None,
        z: ArrayLike | None = None,
        _leverage: Floats | None = None,
    ) -> None:
        rows = len(np.asarray(y))
        for name, values in (("y", y), ("x", x), ("z", z)):
            matrix = np.empty((rows, 0)) if values is None else np.ascontiguousarray(values, dtype=float)
            object.__setattr__(self, name, matrix[:, None] if matrix.ndim == 1 else matrix)
        object.__setattr__(self, "_leverage", _leverage)

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def _dof(self) -> int:
        return len(self) if self._leverage is None else len(self) - round(self._leverage.sum())


class Model(Protocol):
    """A likelihood with numbered parameters, most of which are zero.

    An *active set* is a sorted array of parameter numbers. It includes those that are always free, such as
    an intercept. A method that meets a numerical failure raises ``numpy.linalg.LinAlgError``, and its split
    then counts as p = 1; any other exception stops the run.

    Your own model gets the values as they are, with any covariates in ``Sample.z``.
    """

    min_genes: int
    """The fewest genes that can be tested."""

    def screen(self, data: Sample, held_out: int) -> Indices:
        """Choose an active set that is small enough to be fitted on ``held_out`` other samples."""
        ...

    def fit(self, data: Sample, active: Indices) -> tuple[Any, float]:
        """Maximise the likelihood with the other parameters at zero.

        Returns the estimate, in whatever form ``scores`` takes it, and the log-likelihood of all rows.
        """
        ...

    def scores(self, data: Sample, parameters: Indices, estimate: Any) -> Floats:
        """The gradient of each row's log-likelihood, with a column for each parameter asked for.

        The parameters are any of those that were active in the fit, in any order, and may be none.
        """
        ...


def genes_of(data: Sample) -> Floats:
    """Return (sample, gene): x in a regression, and y in a network."""
    return data.x if data.x.shape[1] else data.y


def with_genes(data: Sample, kept: Mask | Indices) -> Sample:
    """Return the data with only these genes."""
    if data.x.shape[1]:
        return Sample(data.y, data.x[:, kept], data.z, data._leverage)
    return Sample(data.y[:, kept], data.x, data.z, data._leverage)


def leverage(data: Sample) -> Floats:
    """Return (sample,): the leverage on the means and covariate effects that have been taken out."""
    return np.zeros(len(data)) if data._leverage is None else data._leverage


def dof(data: Sample) -> int:
    """Return the degrees of freedom: the number of independent samples that the data are still worth."""
    return data._dof


def stack(*samples: Sample) -> Sample:
    """Return the rows of several samples as one, in the order given."""
    y, x, z, leverages = zip(*((data.y, data.x, data.z, leverage(data)) for data in samples), strict=True)
    return Sample(np.concatenate(y), np.concatenate(x), np.concatenate(z), np.concatenate(leverages))


def union(*active: Indices) -> Indices:
    """Return the union of active sets, sorted and without repeats."""
    both = np.sort(np.concatenate(active))
    return np.concatenate((both[:1], both[1:][both[1:] != both[:-1]]))
