"""The table of the calibration: each row is a way to draw trials, of which it takes 1,000."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from gendiff._base.arrays import Floats
from gendiff._studies.calibration import mixtures, screens
from gendiff._studies.calibration.counts import count_rows
from gendiff._studies.calibration.designs import DESIGNS, SIZES, Sizes, groups
from gendiff._studies.calibration.models import MODELS, Genes, outcomes, simulate
from gendiff._studies.calibration.replications import expected_settings, replication_settings
from gendiff._studies.calibration.scans import scan_settings
from gendiff._studies.calibration.trial import Part, Shown, Trial, Truth, observe
from gendiff._studies.cohorts import Cohorts

Observations = list[tuple[Shown, Truth]]

_ALL: tuple[Part, ...] = "test", "effect", "explanation"


class Row(NamedTuple):
    study: str
    model: str
    design: str
    setting: str
    observe: Callable[[Generator], Observations]
    """Each call gives `runs_a_call` runs."""
    runs_a_call: int = 1
    judged: bool = True
    """A row that is not judged shows what goes wrong when a design is misused."""


def all_rows(cohorts: Cohorts | None) -> list[Row]:
    """Return the rows. Without cohorts, there are only those on simulated data."""
    real = [*_real_genes(cohorts), *_confounders(cohorts), *_factors(cohorts)] if cohorts else []
    scans = [Row("scan", "network", *each) for each in scan_settings(cohorts)]
    replications = [Row("replication", *each) for each in replication_settings(cohorts)]
    replications += [Row("expected effect", *each, runs_a_call=2) for each in expected_settings(cohorts)]
    return [*_grid(), *_hard_cases(), *_backgrounds(), *real, *scans, *_counts(cohorts), *replications]


def models_of(design: str) -> tuple[str, ...]:
    """Return the models that a design can have."""
    return {"multisplit": MODELS[:2], "missing": MODELS[:1]}.get(design, MODELS)


def _grid() -> Iterator[Row]:
    """Every model in every design and size, with and without a difference.

    Explanations take the most time, so each size has them once: where nothing differs if single tests have
    little power anyway, and else where something does.
    """
    for design, (size, sizes), differs in product(DESIGNS, SIZES.items(), (False, True)):
        for model in models_of(design):
            parts: list[Part] = [] if differs else ["test"]
            if design != "multisplit":  # No other number depends on the method.
                parts.append("effect")
                if differs == (size == "150" or (size != "10" and model != "network")):
                    parts.append("explanation")
                if differs and size == "20 v 300" and (model == "network" or design == "two groups"):
                    parts.append("samples")
            if parts:
                observed = partial(_simulated, model, design, sizes, differs, Genes(), parts)
                yield Row("grid", model, design, f"{size}, {'differ' if differs else 'alike'}", observed)


def _hard_cases() -> Iterator[Row]:
    for model, design, setting, sizes, differs, genes in (
        ("network", "repeated", "8 donors of 30 cells", (8, 8), False, Genes(6)),
        ("network", "rest", "10 v 29 groups of 10", (10,) * 30, False, Genes(6)),
        ("network", "two groups", "t₅, 20 v 20", (20, 20), False, Genes(heavy_tails=True)),
        ("network", "two groups", "t₅, 60 v 360, differ", (60, 360), True, Genes(heavy_tails=True)),
        ("network", "two groups", "40 genes, 30 v 30, differ", (30, 30), True, Genes(40)),
        ("network", "two groups", "a factor appears, 20 v 20", (20, 20), True, Genes(strength=2)),
        ("network", "two groups", "a factor appears, 20 v 300", (20, 300), True, Genes(strength=2)),
        ("network", "two groups", "a factor appears, 150 v 150", (150, 150), True, Genes(strength=2)),
        ("linear", "two groups", "200 genes, 60 v 60, differ", (60, 60), True, Genes(200)),
        ("linear", "two groups", "t₅, 40 v 200", (40, 200), False, Genes(heavy_tails=True)),
        ("linear", "matched", "100 v 300", (100, 300), False, Genes()),
        ("logistic", "two groups", "β = 2.5, 400 v 400", (400, 400), True, Genes(strength=5 / 3)),
        ("logistic", "two groups", "60 genes, 150 v 150, differ", (150, 150), True, Genes(60)),
        ("cox", "two groups", "β = 2, 400 v 400", (400, 400), True, Genes(strength=2)),
        ("cox", "two groups", "60 genes, 150 v 150, differ", (150, 150), True, Genes(60)),
    ):
        yield Row(
            "hard cases",
            model,
            design,
            setting,
            partial(_simulated, model, design, sizes, differs, genes, _ALL[differs:]),
        )


def _backgrounds() -> Iterator[Row]:
    for design in DESIGNS:
        for model in models_of(design) if design in ("two groups", "strata") else MODELS[:1]:
            yield Row(
                "background", model, design, "60 v 60", partial(_background, model, design), screens.SETS
            )


def _counts(cohorts: Cohorts | None) -> Iterator[Row]:
    for design, setting, observed, judged in count_rows(cohorts):
        yield Row("counts", "network", design, setting, observed, judged=judged)


def _real_genes(cohorts: Cohorts) -> Iterator[Row]:
    """Samples of one cancer, dealt into the groups at random."""
    proteins, kidney = cohorts.group("tcga_rppa", "BRCA"), cohorts.group("tcga_agilent_genomewide", "KIRC")
    for design in (each for each in DESIGNS if each not in ("multisplit", "strata", "purity", "covariates")):
        parts = _ALL if design == "two groups" else _ALL[:2]
        real = partial(_simulated, "network", design, (50, 50), False, Genes(15, real=proteins), parts)
        yield Row("real genes", "network", design, "RPPA BRCA, 50 v 50", real)
    yield Row(
        "real genes",
        "network",
        "two groups",
        "KIRC, 36 v 36",
        partial(_simulated, "network", "two groups", (36, 36), False, Genes(15, real=kidney), _ALL),
    )
    for model in MODELS[1:]:
        real = partial(_simulated, model, "two groups", (40, 200), False, Genes(8, real=proteins), _ALL)
        yield Row("real genes", model, "two groups", "RPPA BRCA, 40 v 200", real)
    yield Row(
        "real genes",
        "network",
        "two groups",
        "RPPA BRCA, overlapping sets",
        partial(screens.overlapping_sets, proteins),
    )
    yield Row(
        "real genes",
        "network",
        "missing",
        "RPPA BRCA, the lowest fifth missing in u",
        partial(_cut_off, proteins),
        judged=False,
    )


def _confounders(cohorts: Cohorts) -> Iterator[Row]:
    cancers, platforms, lines = cohorts.cancers(), cohorts.platforms(), cohorts.cohort("gdsc")
    two, both = partial(mixtures.mixed, cancers), partial(mixtures.mixed, platforms, same_patients=True)
    known = np.isfinite(response := lines["RDEA119"].to_numpy())
    gdsc = (
        lines["expression"].to_numpy()[known],
        response[known],
        pd.factorize(lines["tissue"].to_numpy()[known])[0],
    )
    nulls: dict[str, Callable[[Generator], mixtures.Mixture]] = {
        "two cancers, 70:30": partial(two, [[70, 30], [30, 70]]),
        "two cancers, 85:15": partial(two, [[85, 15], [15, 85]]),
        "array or RNA-seq, 70:30": partial(both, [[70, 30], [30, 70]]),
        "array or RNA-seq, 85:15": partial(both, [[85, 15], [15, 85]]),
        "GDSC along RDEA119": partial(mixtures.along_shuffled, *gdsc),
        "purity": partial(_purity, partial(two, [[100], [100]])),
        "10 batches": partial(
            two, [[40, 25, 20, 12, 10, 8, 6, 5, 4, 0], [10, 8, 30, 25, 4, 20, 12, 5, 9, 7]]
        ),
        "3 of one group in a stratum": partial(two, [[60, 3], [40, 50]]),
        "two cancers and purity": partial(_purity, partial(two, [[70, 30], [30, 70]])),
    }
    for model, (name, draw) in product(MODELS, nulls.items()):
        design = "trend" if "along" in name else "purity" if "purity" in name else "strata"
        yield Row("confounders", model, design, name, partial(_mixed, draw, model, "confounders"))
        if model == "network" and name in list(nulls)[:6]:
            yield Row(
                "confounders",
                model,
                "covariates",
                name,
                partial(_mixed, draw, model, "covariates"),
                judged=False,
            )
        if name in ("two cancers, 70:30", "10 batches"):
            uneven = partial(_mixed, draw, model, "confounders", spread=0.35)
            yield Row("confounders", model, design, f"{name}, uneven spreads", uneven)
    for name, role, counts in (
        ("balanced", "covariates", [[50, 50], [50, 50]]),
        ("balanced", "confounders", [[50, 50], [50, 50]]),
        ("70:30", "confounders", [[70, 30], [30, 70]]),
    ):
        broken = partial(_mixed, partial(both, counts), "network", role, broken=6)
        yield Row(
            "confounders",
            "network",
            "strata" if role == "confounders" else role,
            f"6 of 30 broken, {name}",
            broken,
        )


def _factors(cohorts: Cohorts) -> Iterator[Row]:
    tumours = cohorts.group("tcga_brca_pam50", "LumA")
    for count, (model, sizes) in product(
        (1, 3, 10), (("network", (50, 50)), ("network", (30, 180)), ("linear", (50, 50)))
    ):
        setting = f"{count} of Luminal A, {sizes[0]} v {sizes[1]}"
        yield Row(
            "factors", model, "factors", setting, partial(_with_factors, tumours, model, sizes, factors=count)
        )
    for model, method in (("logistic", "crossfit"), ("cox", "crossfit"), ("network", "multisplit")):
        setting = f"3 of Luminal A, 50 v 50, {method}"
        yield Row(
            "factors",
            model,
            "factors",
            setting,
            partial(_with_factors, tumours, model, (50, 50), factors=3, method=method),
        )


def _simulated(
    model: str, design: str, sizes: Sizes, differs: bool, genes: Genes, parts: Sequence[Part], rng: Generator
) -> Observations:
    trial = simulate(model, DESIGNS[design](sizes, rng), differs, genes, rng)
    return [(observe(trial, *parts), trial.truth)]


def _background(model: str, design: str, rng: Generator) -> Observations:
    return screens.against_background(model, DESIGNS[design]((60, 60), rng), rng)


def _cut_off(real: Floats, rng: Generator) -> Observations:
    x, samples = rng.permutation(real)[:200, rng.choice(real.shape[1], 15, replace=False)], groups((100, 100))
    x[samples.in_u[:, None] & (x < np.quantile(x, 0.2, axis=0))] = np.nan
    return [
        (
            observe(Trial(x, samples.annotations, {"missing": "pairwise"}), "test"),
            Truth(),
        )
    ]


def _purity(draw: Callable[[Generator], mixtures.Mixture], rng: Generator) -> mixtures.Mixture:
    return mixtures.with_purity(draw(rng), rng)


def _mixed(
    draw: Callable[[Generator], mixtures.Mixture], model: str, role: str, rng: Generator, **changes: Any
) -> Observations:
    trial = mixtures.trial_of(draw, model, role, rng, **changes)
    parts: Sequence[Part] = ["test"]
    if role == "confounders" and not trial.truth.differs and model in ("network", "linear"):
        parts = _ALL if model == "linear" and "spread" in changes else ("test", "effect")
    return [(observe(trial, *parts), trial.truth)]


def _with_factors(real: Floats, model: str, sizes: Sizes, rng: Generator, **options: Any) -> Observations:
    """20 genes are tested, and the factors are found in up to 200."""
    x, samples = rng.permutation(real)[: sum(sizes), rng.permutation(real.shape[1])[:200]], groups(sizes)
    eta = 0.5 * ((x[:, :3] - x[:, :3].mean(axis=0)) / x[:, :3].std(axis=0).clip(1e-9)).sum(axis=1)
    annotations, named = ({}, {}) if model == "network" else outcomes(model, eta, samples, rng)
    return [
        (
            observe(Trial(x, samples.annotations | annotations, options | named, genes=20), "test", "effect"),
            Truth(),
        )
    ]
