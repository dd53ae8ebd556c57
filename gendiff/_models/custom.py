"""A user's own `Model`, behind the protocol of the built-in ones."""

import re
from dataclasses import dataclass, field
from typing import Any

from gendiff._base.arrays import Floats, Indices
from gendiff._base.errors import InputError
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.model import Model, Sample


@dataclass(frozen=True)
class Custom(Likelihood):
    """An adapter that checks a user's model and the options, and passes the three steps on to it."""

    model: Model = field(kw_only=True)

    name = "custom"
    title = "Models"
    default_standardize = "none"

    def __post_init__(self) -> None:
        model = self.model
        if isinstance(model, type):
            raise InputError(f"model must be an instance that implements gendiff.Model, not {model!r}.")
        if missing := [name for name in ("min_genes", "screen", "fit", "scores") if not hasattr(model, name)]:
            raise InputError(f"model={type(model).__name__} lacks {', '.join(missing)}; see gendiff.Model.")
        if self.options.standardize != "none":
            raise InputError(
                f"standardize={self.options.standardize!r} cannot be set along with model=, which gets the "
                "values as they are. Standardize them beforehand, or inside the model."
            )
        for name in ("screening", "max_active"):
            if getattr(self.options, name) is not None:
                raise InputError(
                    f"{name} cannot be set along with model=, which screens by its own screen method."
                )
        object.__setattr__(self, "min_genes", model.min_genes)

    def screen(self, data: Sample, held_out: int) -> Indices:
        return self.model.screen(data, held_out)

    def fit(self, data: Sample, active: Indices) -> tuple[Any, float]:
        return self.model.fit(data, active)

    def scores(self, data: Sample, parameters: Indices, estimate: Any) -> Floats:
        return self.model.scores(data, parameters, estimate)

    def described(self) -> dict[str, Any]:
        return {"model": self.model, "screening": None}

    def task_name(self) -> str:
        """Return the name of the model's class as words of letters, which are all that Dask keeps."""
        return "-".join(re.findall("[A-Z]?[a-z]+", type(self.model).__name__)).lower() or self.name
