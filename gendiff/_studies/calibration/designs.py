"""Who the samples of a simulated cohort are, in each design and size."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Indices, Mask

Sizes = tuple[int, ...]
"""The number of subjects in u, and then in each other group."""

SIZES: dict[str, Sizes] = {"10": (10, 10), "20 v 300": (20, 300), "150": (150, 150)}

_LABELS = np.array([f"{number:04}" for number in range(1000)], dtype=object)


class Samples(NamedTuple):
    """Every array is (sample,)."""

    group: Indices
    """Each group has its own means, scales and baseline. Group 0 is u."""
    annotations: dict[str, NDArray[Any]]
    options: dict[str, Any]
    subject: Indices | None = None
    shared: float = 0.0
    """A subject's samples have this share of their variance in common."""
    shift: Floats | float = 0.0
    """The genes' means and the response move along this."""
    confounder: Floats | None = None
    """This lies between 0 and 1, and the network or the coefficients change along it."""

    @property
    def in_u(self) -> Mask:
        return np.asarray(self.group == 0)


def labels(numbers: Indices) -> NDArray[np.object_]:
    """Return numbers as categories that sort as the numbers do."""
    return _LABELS[numbers]


def groups(sizes: Sizes, **options: Any) -> Samples:
    group = np.repeat(np.arange(len(sizes)), sizes)
    return Samples(group, {"by": labels(group)}, options)


def _with(samples: Samples, role: str, **annotations: NDArray[Any]) -> Samples:
    named = list(annotations) if role != "subject" else next(iter(annotations))
    return samples._replace(
        annotations=samples.annotations | annotations, options=samples.options | {role: named}
    )


def _at_least(least: int, sizes: Sizes) -> Sizes:
    return tuple(max(size, least) for size in sizes)


def _covariates(sizes: Sizes, rng: Generator) -> Samples:
    samples = groups(sizes)
    age = rng.normal(samples.in_u)
    return _with(samples, "covariates", age=age)._replace(shift=age / 2)


def _matched(sizes: Sizes, rng: Generator) -> Samples:
    subject = np.concatenate([np.arange(size) for size in sizes])
    return _with(groups(sizes), "subject", patient=labels(subject))._replace(subject=subject, shared=0.6)


def _repeated(sizes: Sizes, rng: Generator) -> Samples:
    """Few donors give 30 cells each, and many give 1 to 3."""
    times = np.full(sum(sizes), 30) if max(sizes) <= 10 else rng.integers(1, 4, sum(sizes))
    subject = np.repeat(np.arange(sum(sizes)), times)
    group = groups(sizes).group[subject]
    return _with(Samples(group, {"by": labels(group)}, {}, subject, 0.75), "subject", donor=labels(subject))


def _rest(sizes: Sizes, rng: Generator) -> Samples:
    """Two sizes stand for nine small groups in the rest, or for two unequal ones that share its size."""
    u, v, *others = sizes
    others = others or ([v] * 8 if v <= 10 else [])
    return groups((u, v, *others) if others else (u, v // 5, v - v // 5), contrast="rest", reference="0000")


def _any(sizes: Sizes, rng: Generator) -> Samples:
    return groups((*sizes, min(*sizes, 60)), contrast="any")


def _trend(sizes: Sizes, rng: Generator) -> Samples:
    """u has the high phenotypes. They are distinct if the sides are equally large, and else two stages."""
    samples = groups(_at_least(12, sizes), contrast="trend")
    phenotype = samples.in_u + rng.random(len(samples.group)) * (sizes[0] == sizes[1])
    return samples._replace(annotations={"by": phenotype}, shift=phenotype / 2)


def _strata(sizes: Sizes, rng: Generator) -> Samples:
    """Two batches, mixed 70:30 in u and 30:70 in v."""
    samples = groups(sizes)
    batch = np.concatenate(
        [np.arange(n) < round(share * n) for n, share in zip(sizes, (0.7, 0.3), strict=True)]
    )
    return _with(samples, "confounders", batch=labels(batch.astype(int)))._replace(
        shift=1.0 * batch, confounder=1.0 * batch
    )


def _purity(sizes: Sizes, rng: Generator) -> Samples:
    samples = groups(_at_least(12, sizes))
    purity = rng.beta(2 + samples.in_u, 3 - samples.in_u)
    return _with(samples, "confounders", purity=purity)._replace(shift=2 * purity, confounder=purity)


DESIGNS: dict[str, Callable[[Sizes, Generator], Samples]] = {
    "two groups": lambda sizes, rng: groups(sizes),
    "multisplit": lambda sizes, rng: groups(sizes, method="multisplit"),
    "covariates": _covariates,
    "matched": _matched,
    "repeated": _repeated,
    "rest": _rest,
    "any": _any,
    "trend": _trend,
    "missing": lambda sizes, rng: groups(_at_least(12, sizes), missing="pairwise"),
    "strata": _strata,
    "purity": _purity,
}
"""Where 10 samples cannot afford a design's covariates, its small groups have 12."""
