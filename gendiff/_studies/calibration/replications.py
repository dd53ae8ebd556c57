"""The rows of `replicate`, each run of which has two cohorts, and those of the effect to expect."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations, cycle
from typing import Any

import numpy as np
from numpy.random import Generator

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.correction import LEVEL
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.effect.estimate import measure_effects
from gendiff._stats.effect.expected import expected_effects
from gendiff._stats.methods import Cells
from gendiff._stats.replication.algorithm import replication
from gendiff._stats.replication.cell import replicate_cell
from gendiff._stats.replication.held import held
from gendiff._stats.replication.verdict import Verdict, verdicts
from gendiff._studies.calibration.designs import DESIGNS, Sizes, groups
from gendiff._studies.calibration.models import MODELS, Genes, simulate
from gendiff._studies.calibration.trial import Shown, Trial, Truth, as_tested, observe
from gendiff._studies.cohorts import Cohorts

Observations = list[tuple[Shown, Truth]]
Setting = tuple[str, str, str, Callable[[Generator], Observations]]
"""This is a row's model, its design, its setting, and how it draws one run."""
Study = list[Floats]
"""A real cohort is (sample, gene) for each of two groups."""

_TOP = 10
_SCREENED = 300
_GENES = 30
_CONCORDANCES = 0.0, 0.5, 1.0
_OTHER_DESIGNS = "covariates", "matched", "repeated", "rest", "any", "trend", "strata", "purity"


def replication_settings(cohorts: Cohorts | None) -> Iterator[Setting]:
    """Yield the rows on simulated genes, and then any on real ones. The first cohort always differs."""

    def simulated(model: str, design: str, sizes: Sizes, truth: str, **more: Any) -> Setting:
        setting = ", ".join((f"{sizes[0]} v {sizes[1]}", truth, *more))
        return model, design, setting, partial(_simulated, model, design, sizes, _TRUTHS[truth], **more)

    for model in MODELS:
        yield simulated(model, "two groups", (10, 10), "no difference")
        yield simulated(model, "two groups", (60, 60), "concordance 0", verdict=True)
        yield simulated(model, "two groups", (60, 60), "concordance 0.5")
        yield simulated(model, "two groups", (60, 60), "concordance 1", verdict=True)
    for concordance in _CONCORDANCES:
        yield simulated("network", "two groups", (10, 10), f"concordance {concordance:g}")
    yield simulated("network", "two groups", (20, 20), "concordance 1", chosen=True, verdict=True)
    for design, model in zip(_OTHER_DESIGNS, cycle(MODELS[1:]), strict=False):
        yield simulated("network", design, (10, 10), "no difference")
        yield simulated(model, design, (20, 100), "no difference")
    for design, model in zip(("missing", *_OTHER_DESIGNS[1:]), cycle(MODELS[:2]), strict=False):
        yield simulated(model, design, (60, 60), "concordance 0, 0.5 or 1")
    yield simulated("network", "missing", (10, 10), "no difference")
    for model in MODELS[:2]:
        yield model, "two groups", "60 v 60, concordance 0.5, what held", partial(_what_held, model)
    if cohorts is not None:
        yield from (("network", "two groups", *each) for each in _real_settings(cohorts))


def expected_settings(cohorts: Cohorts | None) -> Iterator[Setting]:
    """Yield a row for each of three cohorts whose differences are weak, weaker and strong."""
    for name, labels in (
        ("breast_er_vdx", ("ERneg", "ERpos")),
        ("tcga_brca_pathway", ("Luminal A", "Luminal B")),
        ("paired_tcga_brca", ("Normal", "Tumor")),
    ):
        if cohorts:
            [study] = cohorts.studies([name], labels)
            yield (
                "network",
                "two groups",
                f"{name}, top {_TOP} of {_SCREENED}",
                partial(_halved_screen, study),
            )


def observe_replication(first: Trial, second: Trial, *, verdict: bool = False) -> Shown:
    """Return what `replicate` gives for one cell.

    A verdict takes the cell for a hit of the first cohort, which leaves it the most room to be wrong.
    """
    one, other = as_tested(first), as_tested(second)
    if one is None or other is None:
        return {}
    model, found = one[0], Shown()
    a, b = (Cells(model, populations, [comparison]) for _, populations, comparison in (one, other))
    if verdict:
        found = {name: np.asarray(each) for name, each in replicate_cell(model, a, b).items()}
        alone = {
            "qvalue": found["pvalue"],
            "other_qvalue": found["other_pvalue"],
            "first_pvalue": np.zeros(()),
        }
        word = verdicts(found | alone).item()
        found |= {"replicates": word == Verdict.REPLICATES, "another_way": word == Verdict.ANOTHER_WAY}
    else:
        with suppress(np.linalg.LinAlgError):
            found = replication(*model.changes(a.layouts[0], b.layouts[0]))._asdict()
    return {f"replication.{name}": values for name, values in found.items()}


_TRUTHS: dict[str, tuple[float | None, ...]] = {
    "no difference": (None,),
    **{f"concordance {each:g}": (each,) for each in _CONCORDANCES},
    "concordance 0, 0.5 or 1": _CONCORDANCES,
}
"""A run's second cohort has one of these concordances with the first, or with None no difference."""


def _real_settings(cohorts: Cohorts) -> Iterator[tuple[str, Callable[[Generator], Observations]]]:
    expo, vdx = cohorts.studies(["breast_er_expo", "breast_er_vdx"], ("ERneg", "ERpos"))
    aml = cohorts.studies([f"aml_study{number}" for number in (1, 2, 3)], ("inv(16)", "t(8;21)"))
    yield "expO to VDX", partial(_real, expo, vdx)
    yield "expO to VDX, relabelled", partial(_real, expo, vdx, relabelled=True)
    yield "expO to VDX, relabelled, 10 v 10", partial(_real, expo, vdx, relabelled=True, size=10)
    yield "expO to VDX, relabelled, chosen", partial(_real, expo, vdx, relabelled=True, chosen=True)
    for one, other in combinations(range(3), 2):
        yield f"AML {one + 1} to {other + 1}", partial(_real, aml[one], aml[other])
    yield "halves of expO", partial(_halves, expo)


def _simulated(
    model: str,
    design: str,
    sizes: Sizes,
    concordances: tuple[float | None, ...],
    rng: Generator,
    *,
    chosen: bool = False,
    verdict: bool = False,
) -> Observations:
    def draw(concordance: float | None) -> Trial:
        genes = Genes(concordance=1.0 if concordance is None else concordance)
        return simulate(model, DESIGNS[design](sizes, rng), concordance is not None, genes, rng)

    first, concordance = draw(1.0), concordances[rng.integers(len(concordances))]
    while chosen and not _is_hit(first):
        first = draw(1.0)
    shown = observe_replication(first, draw(concordance), verdict=verdict)
    return [(shown, Truth(concordance is not None, concordance=concordance))]


def _what_held(model: str, rng: Generator) -> Observations:
    """In a network, one of the first cohort's two modules holds. In a regression its one gene does."""
    first, second = (
        simulate(model, groups((60, 60)), True, Genes(concordance=each), rng) for each in (1.0, 0.5)
    )
    measure = "correlation" if model == "network" else "coefficient"
    one, other = (
        {name.removeprefix(f"{measure}."): values for name, values in observe(trial, "explanation").items()}
        for trial in (first, second)
    )
    found = held(one, other, np.array(np.triu_indices(first.x.shape[1], 1)) if model == "network" else None)
    return [({f"{measure}.{name}": values for name, values in found.items()}, second.truth)]


def _real(
    first: Study,
    second: Study,
    rng: Generator,
    *,
    relabelled: bool = False,
    chosen: bool = False,
    size: int = 0,
) -> Observations:
    """Replicate a random set, or one that is `chosen` as a hit, in `size` or all samples of each group."""
    if size:
        first, second = ([rng.permutation(group)[:size] for group in study] for study in (first, second))
    if relabelled:
        second = np.split(rng.permutation(np.vstack(second)), [len(second[0])])
    genes = _random_genes(first, _GENES, rng)
    while chosen and not _is_hit(_trial(first, genes)):
        genes = _random_genes(first, _GENES, rng)
    shown = observe_replication(_trial(first, genes), _trial(second, genes), verdict=not (size or chosen))
    return [(shown, Truth(not relabelled))]


def _halves(study: Study, rng: Generator) -> Observations:
    """Two halves of one study have the same true difference."""
    genes = _random_genes(study, _GENES, rng)
    first, second = (_trial(half, genes) for half in _halved(study, rng))
    return [(observe_replication(first, second, verdict=True), Truth(True, concordance=1.0))]


def _halved_screen(study: Study, rng: Generator) -> Observations:
    """Screen sets of 5 to 60 genes in each half, and set the top ones against their effect in the other half.

    That is the root of their mean squared effect, which is unbiased. Each half's screen is a run.
    """
    sets = [_random_genes(study, size, rng) for size in rng.integers(5, 61, _SCREENED)]
    sizes, screens = np.array([list(map(len, sets))]), []
    for half in _halved(study, rng):
        tested = as_tested(_trial(half, np.arange(half[0].shape[1])))
        assert tested is not None
        model, layout = tested[0], Layout(*tested[1:])
        found = measure_effects(model, [layout.with_genes(genes) for genes in sets])
        measured = found["effect_squared"][None], found["effect_squared_error"][None]
        found["expected_effect"] = expected_effects(*measured, sizes, np.array([layout.fewest_specimens]))[0]
        screens.append(found)
    observations = Observations()
    for own, other in (screens, screens[::-1]):
        top = np.argsort(-own["effect"])[:_TOP]
        truth = Truth(True, max(other["effect_squared"][top].mean(), 0))
        shown = {f"top.{name}": own[name][top].mean() for name in ("effect", "expected_effect")}
        observations.append((shown, truth))
    return observations


def _is_hit(trial: Trial) -> bool:
    return bool(observe(trial, "test")["pvalue"] < LEVEL)


def _halved(study: Study, rng: Generator) -> list[Study]:
    shuffled = [rng.permutation(group) for group in study]
    return [[group[half::2] for group in shuffled] for half in range(2)]


def _random_genes(study: Study, count: int, rng: Generator) -> Indices:
    return rng.choice(study[0].shape[1], count, replace=False)


def _trial(study: Study, genes: Indices) -> Trial:
    return Trial(np.vstack([group[:, genes] for group in study]), groups(tuple(map(len, study))).annotations)
