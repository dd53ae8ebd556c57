"""The options of a test, checked once and then carried as one value."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol, get_args

from gendiff._base.checks import check_choice, check_count, check_share

Null = Literal["permutation", "asymptotic"]
Rule = Literal["cv", "bic", "budget"]
Standardize = Literal["scale", "center", "rank", "none"]
Weights = Literal["proposition", "theorem"]
Information = Literal["plugin", "sample"]


class Estimator(Protocol):
    """A scikit-learn estimator that has ``coef_`` or ``precision_`` once fitted."""

    def fit(self, *args: Any, **kwargs: Any) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Options:
    """Everything but the data and the model that decides a p-value."""

    splits: int = 50
    seed: int = 0
    null: Null = "permutation"
    screening: Rule | Estimator | None = None
    standardize: Standardize = "scale"
    fraction: float = 0.5
    """The share of each group that is screened; the rest is held out."""
    max_active: int | None = None
    """A cap on the edges or predictors in an active set, below the one that the sample size sets."""
    weights: Weights = "proposition"
    information: Information = "plugin"
    """The estimator of the matrices B behind the weights."""
    gamma_min: float = 0.05

    def __post_init__(self) -> None:
        check_count("splits", self.splits, least=1)
        check_count("seed", self.seed, least=0)
        if self.max_active is not None:
            check_count("max_active", self.max_active, least=1)
        check_share("fraction", self.fraction)
        check_share("gamma_min", self.gamma_min)
        check_choice("null", self.null, get_args(Null))
        check_choice("standardize", self.standardize, get_args(Standardize))
        check_choice("weights", self.weights, get_args(Weights))
        check_choice("information", self.information, get_args(Information))
        if self.screening is not None and (
            isinstance(self.screening, type) or not hasattr(self.screening, "fit")
        ):
            check_choice(
                "screening", self.screening, get_args(Rule), ", or an instance of a scikit-learn estimator"
            )

    @property
    def rule(self) -> Rule | Estimator:
        """The screening in force: the user's, or the default of the null."""
        if self.screening is not None:
            return self.screening
        return "cv" if self.null == "asymptotic" else "budget"
