"""Every rejection rate that the studies measure."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from gendiff._base.arrays import Floats
from gendiff._stats.model import Sample
from gendiff._studies import nulls
from gendiff._studies.cohorts import Cohorts
from gendiff._studies.methods import CROSSFIT, DIVERGENCE, MULTI, ORDINARY, PAPER_MULTI, PAPER_SINGLE, SINGLE
from gendiff._studies.settings import ALTERNATIVES, DIMENSIONS, setting

RUNS = 500
LEVEL_RUNS = 1000
"""For crossfit under the null, as it comes close to its level."""
SPLITS = 20_000
"""Independent null data sets, of one split each, behind a rate at 0.001."""
SLOW_RUNS = 50
"""For comparators that need every one of their 50 cross-validated splits."""
SLOWEST_RUNS = 25
"""For the KL permutation test, which cross-validates 200 times a run."""
LARGE_NETWORK_RUNS = 10
"""For both of those from 50 genes up, where cross-validating a network is slowest."""

SIZES = ((20, 20), (36, 36), (100, 100), (60, 360))
TUMOURS = {
    "BRCA LumA": ("tcga_brca_pam50", "LumA"),
    "LUSC": ("tcga_lusc_coad", "LUSC"),
    "KIRC": ("tcga_agilent_genomewide", "KIRC"),
    "OV": ("tcga_ov_platinum", "Drug.Sensitivity"),
}
OTHER_ASSAYS = {
    "raw counts, YRI": (("counts_lcl", "YRI"), (34, 34)),
    "raw counts, two populations mixed": (("counts_lcl", None), (30, 99)),
    "RPPA BRCA": (("tcga_rppa", "BRCA"), (50, 50)),
    "RPPA KIRC": (("tcga_rppa", "KIRC"), (200, 200)),
    "GDSC": (("gdsc", None), (100, 100)),
}

Generate = Callable[[Generator], Sequence[Any]]
"""Gives u and v first."""


class Row(NamedTuple):
    study: str
    design: str
    dimension: int
    """Genes or predictors, or 0 where that varies."""
    method: str
    runs: int
    generate: Generate


def all_rows(cohorts: Cohorts | None) -> list[Row]:
    """Without cohorts, only the rows on simulated data."""
    rows = [*_heavy_tails(), *_settings(cohorts.group("tcga_ov_platinum") if cohorts else None)]
    if cohorts:
        rows += [*_halvings(cohorts), *_regressions(cohorts), *_options(cohorts), *_broken_links(cohorts)]
    return rows


def design_name(alpha: float | None) -> str:
    return "null" if alpha is None else f"α = {alpha}"


def _level(study: str, design: str, generate: Generate) -> Iterator[Row]:
    yield Row(study, design, 0, CROSSFIT, LEVEL_RUNS, generate)
    yield Row(study, design, 0, MULTI, RUNS, generate)
    yield Row(study, design, 0, SINGLE, SPLITS, generate)


def _named(name: str, sizes: nulls.Sizes) -> str:
    return f"{name}, {sizes[0]} v {sizes[1]}"


def _settings(ovarian: Floats | None) -> Iterator[Row]:
    for number, dimensions in DIMENSIONS.items():
        if number == 3 and ovarian is None:
            continue
        for alpha in (None, *ALTERNATIVES[number]):
            for dimension in dimensions:
                large = number == 4 and dimension >= 50
                runs = dict.fromkeys((CROSSFIT, MULTI, SINGLE, PAPER_MULTI, PAPER_SINGLE, ORDINARY), RUNS)
                runs[DIVERGENCE] = LARGE_NETWORK_RUNS if large else SLOWEST_RUNS
                if alpha is None:
                    runs[SINGLE] = math.ceil(SPLITS / len(dimensions))
                    runs[PAPER_MULTI] = LARGE_NETWORK_RUNS if large else SLOW_RUNS
                generate = partial(
                    setting, number, dimension, alpha, expression=ovarian if number == 3 else None
                )
                design = design_name(alpha)
                yield from (
                    Row(f"setting {number}", design, dimension, *each, generate) for each in runs.items()
                )


def _heavy_tails() -> Iterator[Row]:
    for sizes in SIZES:
        yield from _level("heavy tails", _named("t₅", sizes), partial(nulls.multivariate_t, sizes))
    yield Row(
        "heavy tails", _named("t₅", SIZES[2]), 0, PAPER_SINGLE, RUNS, partial(nulls.multivariate_t, SIZES[2])
    )


def _halvings(cohorts: Cohorts) -> Iterator[Row]:
    for name, group in TUMOURS.items():
        expression = cohorts.group(*group)
        for sizes in (sizes for sizes in SIZES if sum(sizes) <= len(expression)):
            design = _named(name, sizes)
            yield from _level("halvings", design, partial(nulls.halving, expression, sizes))
            yield from _level(
                "halvings", f"{design}, shifted", partial(nulls.shifted_halving, expression, sizes)
            )
    for name, (source, sizes) in OTHER_ASSAYS.items():
        generate = partial(nulls.halving, cohorts.group(*source), sizes)
        yield Row("halvings", _named(name, sizes), 0, CROSSFIT, LEVEL_RUNS, generate)


def _regressions(cohorts: Cohorts) -> Iterator[Row]:
    for name, active in (
        ("ccle_panobinostat_top100", 5),
        ("ccle_rnaseq_drugs", 5),
        ("ccle_panobinostat_top100", 20),
        ("ccle_panobinostat_top100", 50),  # Not sparse, and more than the samples can find.
    ):
        lung, blood = (
            cohorts.group(name, tissue) for tissue in ("LUNG", "HAEMATOPOIETIC_AND_LYMPHOID_TISSUE")
        )
        design = f"lung v blood, one β with {active} of {lung.shape[1]} genes"
        yield from _level("regression", design, partial(nulls.shared_coefficients, lung, blood, active))
    for sizes in SIZES[:2]:
        generate = partial(nulls.regression_halving, *_lung_response(cohorts), sizes)
        yield from _level("regression", _named("lung halved, Panobinostat", sizes), generate)


def _options(cohorts: Cohorts) -> Iterator[Row]:
    """Covariates, and the values of ``standardize`` that are not the default."""
    network = partial(nulls.halving, cohorts.group(*TUMOURS["BRCA LumA"]), (60, 100))
    regression = partial(nulls.regression_halving, *_lung_response(cohorts), (36, 36))
    for name, generate, others in (
        ("BRCA LumA, 60 v 100", network, ("center", "rank", "none")),
        ("lung Panobinostat, 36 v 36", regression, ("scale", "rank", "none")),
    ):
        yield Row(
            "options",
            f"{name}, batches adjusted for",
            0,
            CROSSFIT,
            LEVEL_RUNS,
            partial(_batches, generate, True),
        )
        for how in others:
            yield Row("options", f"{name}, {how}", 0, f"{how}, {CROSSFIT}", LEVEL_RUNS, generate)
            yield Row("options", f"{name}, {how}", 0, f"{how}, single split", SPLITS // 4, generate)
        yield Row(
            "options",
            f"{name}, batches adjusted for",
            0,
            SINGLE,
            SPLITS // 4,
            partial(_batches, generate, True),
        )
        yield Row(
            "options", f"{name}, batches adjusted for", 0, MULTI, RUNS, partial(_batches, generate, True)
        )
        yield Row("options", f"{name}, batches ignored", 0, SINGLE, RUNS, partial(_batches, generate, False))


def _broken_links(cohorts: Cohorts) -> Iterator[Row]:
    for name, group, sizes, broken in (
        ("BRCA Luminal A", ("tcga_brca_pathway", "Luminal A"), (100, 100), 3),
        ("KIRC", TUMOURS["KIRC"], (36, 36), 5),
    ):
        for count in (0, broken):
            generate = partial(nulls.broken_links, cohorts.group(*group), sizes, 20, count)
            design = f"{_named(name, sizes)}, {count} broken"
            yield Row("broken links", design, 20, CROSSFIT, RUNS if count else LEVEL_RUNS, generate)
            for method in (MULTI, PAPER_MULTI):
                yield Row("broken links", design, 20, method, RUNS if count else SLOW_RUNS, generate)


def _batches(
    generate: Callable[[Generator], nulls.Pair], adjusted: bool, rng: Generator
) -> tuple[Sample, Sample]:
    return nulls.confounded(generate(rng), adjusted, rng)


def _lung_response(cohorts: Cohorts) -> tuple[Floats, Floats]:
    cohort = cohorts.cohort("ccle_rnaseq_drugs")
    response = cohort["Panobinostat"].to_numpy()
    rows = (cohort["tissue"].to_numpy() == "LUNG") & np.isfinite(response)
    return cohort["expression"].to_numpy()[rows], response[rows]
