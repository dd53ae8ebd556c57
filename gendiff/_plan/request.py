"""What the user asked for, apart from the data: checked once, and recorded in the result."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from gendiff._base.checks import check_choice, check_count
from gendiff._base.errors import InputError
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._plan.groups import Label, annotation_name, as_list
from gendiff._stats.correction import Correction
from gendiff._stats.model import Model
from gendiff._stats.options import Options, Standardize
from gendiff._stats.split import configured

# A model may refer to itself.
_DEEPEST = 4


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `compare` that decide its result."""

    by: str
    options: Options
    groups: Iterable[Label] | None = None
    pairs: Iterable[Sequence[Label]] | None = None
    reference: Label | None = None
    response: str | Sequence[str] | None = None
    covariates: str | Sequence[str] | None = None
    custom_model: Model | None = None
    correction: Correction = "bh"
    min_genes: int | None = None
    max_genes: int | None = None

    def __post_init__(self) -> None:
        check_choice("correction", self.correction, get_args(Correction))
        if isinstance(self.model, type):
            raise InputError(f"model must be an instance that implements gendiff.Model, not {self.model!r}.")
        configured(self.model, self.options)
        if not self.responses:
            raise InputError(
                "response is an empty list. Name an annotation, or pass None to compare networks."
            )
        if self.min_genes is not None:
            check_count("min_genes", self.min_genes, least=1)
        if self.max_genes is not None:
            check_count("max_genes", self.max_genes, least=self.fewest_genes)

    @cached_property
    def model(self) -> Model:
        if self.custom_model is not None:
            return self.custom_model
        return Network() if self.response is None else Regression()

    @property
    def responses(self) -> Sequence[str | None]:
        return [None] if self.response is None else as_list(self.response)

    @property
    def fewest_genes(self) -> int:
        return max(self.min_genes or 1, self.model.min_genes)

    def spelled_as_in(self, cohort: xr.Dataset) -> "Request":
        """The same request with each annotation in the cohort's letter case."""

        def spelled(names: str | Sequence[str] | None, argument: str) -> Any:
            if isinstance(names, str):
                return annotation_name(cohort, names, argument)
            return None if names is None else [spelled(name, argument) for name in as_list(names)]

        return replace(
            self, **{name: spelled(getattr(self, name), name) for name in ("by", "response", "covariates")}
        )

    def attributes(self) -> dict[str, Any]:
        """Every option, as JSON can hold it. The pairs themselves are coordinates of the result."""
        options = {field.name: getattr(self.options, field.name) for field in fields(Options)}
        custom = _is_custom(self.model)
        values = options | {
            "screening": None if custom else self.options.rule,
            "model": self.model if custom else type(self.model).__name__.lower(),
            "by": self.by,
            "reference": None if self.reference is None else as_list(self.reference)[0],
            "response": self.response if isinstance(self.response, str | None) else self.responses,
            "covariates": sorted(as_list(self.covariates)),
            "correction": self.correction,
            "min_genes": self.fewest_genes,
            "max_genes": self.max_genes,
        }
        return {name: _plain(value) for name, value in values.items()}


def options_among(arguments: Mapping[str, Any], default: Standardize | None = None) -> Options:
    """The options among the arguments of a function that has one for each field.

    `default` is that function's own default for `standardize`.
    """
    options = {field.name: arguments[field.name] for field in fields(Options)}
    if _is_custom(arguments.get("model")):
        if options["standardize"] not in (default, "none"):
            raise InputError(
                f"standardize={options['standardize']!r} cannot be set along with model=, which gets the "
                "values as they are. Standardize them beforehand, or inside the model."
            )
        options["standardize"] = "none"
    elif options["standardize"] is None:
        options["standardize"] = default or ("scale" if arguments.get("response") is None else "center")
    return Options(**options)


def _is_custom(model: Model | None) -> bool:
    return not isinstance(model, Network | Regression | None)


def _plain(value: Any, depth: int = 0) -> Any:
    """Numbers, text and lists as they are; an estimator or model as a call, the same in every process."""
    if isinstance(value, str | bool | None):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        return f"array {hashlib.sha256(repr(np.asarray(value).tolist()).encode()).hexdigest()[:16]}"
    if depth > _DEEPEST:
        return "..."
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    if hasattr(value, "get_params"):
        settings = value.get_params(deep=False)
    elif hasattr(value, "__dict__"):
        settings = {name: item for name, item in vars(value).items() if not name.startswith("_")}
    else:
        return re.sub(r" at 0x\w+", "", repr(value))
    arguments = ", ".join(f"{name}={_plain(settings[name], depth + 1)!r}" for name in sorted(settings))
    return f"{type(value).__name__}({arguments})"
