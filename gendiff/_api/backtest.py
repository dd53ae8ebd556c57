"""The false positive rate on a user's own cohort."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from gendiff._api.compare import run_request
from gendiff._base.checks import check_count
from gendiff._base.declaration import declarations
from gendiff._base.errors import InputError
from gendiff._base.messages import some, warn
from gendiff._base.options import Label, Names, Options, Scope
from gendiff._base.progress import track
from gendiff._cohort.gene_sets import MatchedSets
from gendiff._cohort.opened import read_here
from gendiff._cohort.schema import check_cohort, find_name
from gendiff._execute.runner import Runner
from gendiff._import.sets.read import read_gene_sets
from gendiff._plan.arguments.request import Request
from gendiff._plan.counts import with_depth
from gendiff._plan.groups import as_list
from gendiff._plan.intake import GeneSets, read_samples
from gendiff._plan.relabelling import Relabelling, relabellings
from gendiff._stats.binomial import interval
from gendiff._stats.design import stable_key

LEVELS = (0.01, 0.05, 0.1)

_RELABELLED = "random label"
_FEW_MOVABLE = 0.25
_ASKED = {"model", *declarations(Options, Scope)}
_OF_THE_RUN = {"client", "worker_timeout", "overwrite", "dry_run"}
_KEPT = ["pvalue", "split_pvalue", "status", "n_genes"]


def backtest(
    cohort: xr.Dataset,
    *,
    by: str | None = None,
    groups: Iterable[Label] | None = None,
    pairs: Iterable[Sequence[Label]] | None = None,
    reference: Label | None = None,
    gene_sets: GeneSets = None,
    within: Names | None = None,
    runs: int = 100,
    seed: int = Options.seed,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    """Relabel a cohort at random, so that nothing differs, and count how often `compare` finds a difference.

    Each run pools the groups of one comparison and shuffles their labels; the comparisons
    take turns. With ``subject``, labels move between subjects with equally many, and within each subject.
    Along a trend it is the phenotype that is shuffled. With ``confounders``, labels stay in their strata.

    Parameters
    ----------
    cohort, by, groups, pairs, reference, gene_sets, progress
        As in `compare`. Without ``by``, or with a single group in ``groups``, those samples are halved.
    within
        An annotation, or a list of them, in whose strata the labels stay, though the test does not allow for
        it. The rate then shows what its tie to the groups would produce alone.
    runs
        How many relabellings to test. Each costs as much as one comparison.
    seed
        Decides the relabellings and the splits.
    **options
        Any other argument of `compare` but ``output`` and ``background``, such as ``method`` or ``client``.

    Returns
    -------
    xarray.Dataset
        With these variables:

        - ``rate`` over ``level``: the share of tested cells whose aggregated p-value is at or below the
          level.
        - ``rate_low``, ``rate_high``: its exact 95% interval. The cells of a run share their labels, so each
          run counts as one trial.
        - ``split_rate``: the same share for single splits.
        - ``pvalue``, ``split_pvalue``, ``status``, ``n_genes``: as in `compare`, over ``run``.

    Examples
    --------
    >>> import gendiff, numpy as np, xarray as xr
    >>> x = np.random.default_rng(0).normal(size=(60, 5))
    >>> labels = {"sample": range(60), "gene": list("ABCDE")}
    >>> cohort = xr.Dataset({"expression": (("sample", "gene"), x)}, labels)
    >>> outcome = gendiff.backtest(cohort, runs=20, method="crossfit")
    >>> outcome.rate_low.sel(level=0.05).item() < 0.05
    True
    """
    check_count("runs", runs, least=1)
    check_count("seed", seed, least=0)
    if "output" in options:
        raise InputError("A back-test takes no output. Save the Dataset that it returns.")
    if options.get("background"):
        raise InputError("A back-test takes no background, which does not bear on the test.")
    if options.pop("extend", False):
        raise InputError("A back-test has no output to extend.")
    if not options.get("keep_splits", True):
        raise InputError("A back-test needs keep_splits=True, for the rate of single splits.")
    cohort = check_cohort(cohort)
    if isinstance(gene_sets, str | PathLike):
        gene_sets = read_gene_sets(gene_sets)
    if unknown := options.keys() - _ASKED - _OF_THE_RUN:
        raise TypeError(f"backtest() got an unexpected keyword argument {min(unknown)!r}")
    asked = {name: options.pop(name) for name in options.keys() & _ASKED}
    request = Request.of(by=by, groups=groups, pairs=pairs, reference=reference, seed=seed, **asked)
    cohort = with_depth(cohort, request.scope)  # The sums are over all genes, not only those that are loaded.
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # The first run gives them.
        samples = read_samples(cohort, request)
        held = [find_name(name, samples.annotations, "within") for name in as_list(within)]
        pools = relabellings(samples, samples.read_covariates(held, "covariate"))
    if held:
        _check_movable(pools, held)
    request = replace(request, tests_only=True).with_scope(
        by=_RELABELLED, groups=None, pairs=None, reference=None
    )
    cohort = _loaded(cohort, None if request.scope.factors else gene_sets)

    results = []
    with track(progress, tests=runs, done=0, cost=runs, unit="runs") as advance:
        for run in range(runs):
            pool = pools[run % len(pools)]
            rng = np.random.default_rng([seed, stable_key(cohort["sample"].to_numpy()[pool.rows]), run])
            relabelled = cohort.isel(sample=pool.rows).assign({_RELABELLED: ("sample", pool.shuffled(rng))})
            with warnings.catch_warnings():
                if run >= len(pools):  # The first relabelling of these samples has said it all.
                    warnings.simplefilter("ignore", UserWarning)
                own = request.with_scope(**pool.arguments)
                result = run_request(relabelled, own, gene_sets, Runner(progress=False, **options))
            results.append(
                result[_KEPT].isel(comparison=0).reset_coords(drop=True).assign_coords(comparison=pool.name)
            )
            advance(1, 1)
    outcome = xr.concat(results, "run", coords=["comparison"], compat="equals").assign_coords(
        run=np.arange(runs)
    )
    for name in ("by", "reference", "fingerprint", "format", "format_version", "tied_annotations"):
        del outcome.attrs[name]
    return outcome.merge(_rates(outcome), compat="equals").assign_attrs(by=by, within=held or None)


def _check_movable(pools: Sequence[Relabelling], within: list[str]) -> None:
    """Refuse strata that hold every label in place, which would repeat the real test and call it a null."""
    least = min(pools, key=lambda pool: pool.movable)
    if not least.movable > 0:
        raise InputError(
            f"within={some(within)} would leave every label of {least.name!r} where it is, since no stratum "
            "has two labels. Name another annotation, or other groups."
        )
    if least.movable < _FEW_MOVABLE:
        warn(
            f"Within {some(within)}, only {least.movable:.0%} of the labels of {least.name!r} can move, so a "
            "true difference between the groups will count towards the rate."
        )


def _loaded(cohort: xr.Dataset, gene_sets: GeneSets) -> xr.Dataset:
    """Return the genes that the runs need, read once if they are few enough to hold."""
    if isinstance(gene_sets, dict):
        genes = MatchedSets.of(cohort, gene_sets).genes
        cohort = cohort.isel(gene=np.isin(cohort["gene"].to_numpy(), genes))
    expression = cohort["expression"].variable
    return cohort.assign(expression=read_here(expression)) if expression.nbytes < 250e6 else cohort


def _rates(outcome: xr.Dataset) -> xr.Dataset:
    tested = outcome["pvalue"].notnull()
    if not (runs := int(tested.any(set(tested.dims) - {"run"}).sum())):
        reasons = ", ".join(sorted(set(outcome["status"].to_numpy().ravel())))
        raise InputError(f"No relabelling could be tested: {reasons}.")
    level = xr.DataArray(list(LEVELS), coords={"level": list(LEVELS)})
    rate, split_rate = (
        (outcome[name] <= level).where(tested).mean(outcome[name].dims) for name in ("pvalue", "split_pvalue")
    )
    low, high = interval(rate * runs, runs)
    return xr.Dataset(
        {"rate": rate, "rate_low": ("level", low), "rate_high": ("level", high), "split_rate": split_rate}
    )
