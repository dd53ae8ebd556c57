"""Algorithm 1 of the paper: split, screen on one half, test on the other."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Indices, Mask
from gendiff._base.errors import InputError
from gendiff._stats.gaussian import Gaussian, Outcome, Screened
from gendiff._stats.halves import Halves, screen
from gendiff._stats.model import Model, Sample, dof, genes_of, stack
from gendiff._stats.nulls.asymptotic import Active, asymptotic_test
from gendiff._stats.nulls.permutation import score_test
from gendiff._stats.options import Options
from gendiff._stats.standardize import adjust_together, covariate_basis

MIN_HALF = 4
"""The fewest samples in a half, besides one for each covariate."""
SMALLEST_PVALUE = 1e-300


@dataclass(frozen=True)
class Population:
    sample: Sample
    key: int
    """With the seed, this alone decides how the population is split."""


class SplitResult(NamedTuple):
    pvalue: float = 1.0
    statistic: float = np.nan
    size_u: int = 0
    size_v: int = 0
    size_joint: int = 0
    constant: int = 0
    """Genes that sat this split out, being constant in one of its four halves."""
    failed: bool = False


def run_splits(
    model: Model,
    populations: Sequence[Population],
    pairs: Sequence[tuple[int, int]],
    splits: range,
    options: Options,
) -> list[list[SplitResult]]:
    """Test each pair of populations on each split. A population is screened once for all of its pairs."""
    model = configured(model, options)
    if isinstance(model, Gaussian) and options.standardize == "none" and populations[0].sample.z.size:
        return [_run_adjusted(model, populations[u], populations[v], splits, options) for u, v in pairs]
    results: list[list[SplitResult]] = [[] for _ in pairs]
    for split in splits:
        halves = {i: halve(model, populations[i], split, options) for i in set(chain(*pairs))}
        for result, (u, v) in zip(results, pairs, strict=True):
            result.append(run_split(model, halves[u], halves[v], options))
    return results


def run_split(model: Model, u: Halves, v: Halves, options: Options) -> SplitResult:
    """One pair on one split. A numerical failure counts as p = 1: dropping it would flatter the rest."""
    if v.precedes(u):  # Then nothing, not even rounding, depends on which population is called u.
        result = run_split(model, v, u, options)
        return result._replace(size_u=result.size_v, size_v=result.size_u)
    varying = u.varying & v.varying
    genes, constant = int(varying.sum()), int((~varying).sum())
    if genes < model.min_genes:
        return SplitResult(constant=constant, failed=True)
    try:
        (u_in, u_out), (v_in, v_out) = u.screened(varying), v.screened(varying)
        pvalue, statistic, joint = _test(model, u_in, v_in, u_out, v_out, options)
    except np.linalg.LinAlgError:
        return SplitResult(constant=constant, failed=True)
    if np.isnan(pvalue) or not np.isfinite(statistic):
        return SplitResult(constant=constant, failed=True)
    size_u, size_v, size_joint = (
        model.count(active, genes) if isinstance(model, Gaussian) else len(active)
        for active in (u_in.active, v_in.active, joint)
    )
    return SplitResult(max(pvalue, SMALLEST_PVALUE), statistic, size_u, size_v, size_joint, constant)


def _test(
    model: Model, u_in: Screened, v_in: Screened, u_out: Sample, v_out: Sample, options: Options
) -> Outcome:
    if options.null == "asymptotic":
        joint = screen(model, stack(u_in.data, v_in.data), dof(u_out) + dof(v_out))
        return asymptotic_test(model, Active(u_in.active, v_in.active, joint.active), u_out, v_out, options)
    if isinstance(model, Gaussian):
        return model.permutation_test(u_in, v_in, u_out, v_out)
    return score_test(model, u_in, v_in, u_out, v_out)


def halve(model: Model, population: Population, split: int, options: Options) -> Halves:
    return Halves(model, population.sample, population.key, *split_rows(population, split, options))


def split_rows(population: Population, split: int, options: Options) -> tuple[Indices, Indices]:
    """The rows that are screened, and those that are held out."""
    n = len(population.sample)
    rows = np.random.default_rng([options.seed, population.key, split]).permutation(n)
    return rows[: _first_half(n, options)], rows[_first_half(n, options) :]


def screen_splits(model: Model, population: Population, splits: range, options: Options) -> list[Indices]:
    """The active set that each split chooses in one population; an empty one where screening fails."""
    model = configured(model, options)
    every_gene: Mask = np.ones(genes_of(population.sample).shape[1], dtype=bool)
    chosen = []
    for split in splits:
        try:
            chosen.append(halve(model, population, split, options).screened(every_gene)[0].active)
        except np.linalg.LinAlgError:
            chosen.append(np.arange(0))
    return chosen


def configured(model: Model, options: Options) -> Model:
    """A built-in model under these options, or a user's own if it can do without them."""
    if isinstance(model, Gaussian):
        return replace(model, options=options)
    if missing := [name for name in ("min_genes", "screen", "fit", "scores") if not hasattr(model, name)]:
        raise InputError(f"model={type(model).__name__} lacks {', '.join(missing)}; see gendiff.Model.")
    for name in ("screening", "max_active"):
        if getattr(options, name) is not None:
            raise InputError(
                f"{name} cannot be set along with model=, which screens by its own screen method."
            )
    return model


def min_samples(options: Options, sample: Sample) -> int:
    """The smallest population that leaves both halves enough samples."""
    half = MIN_HALF + covariate_basis(sample.z).shape[1]
    n = max(int((half - 1) / min(options.fraction, 1 - options.fraction)), 2 * half)
    while min(_first_half(n, options), n - _first_half(n, options)) < half:
        n += 1
    return n


def stable_key(names: Iterable[str]) -> int:
    """A hash that is the same in every process and on every machine."""
    return int.from_bytes(hashlib.blake2b("\0".join(names).encode(), digest_size=8).digest())


def _first_half(n: int, options: Options) -> int:
    return int(n * options.fraction + 1e-9)


def _run_adjusted(
    model: Model, u: Population, v: Population, splits: range, options: Options
) -> list[SplitResult]:
    samples = adjust_together(u.sample, v.sample)
    return run_splits(
        model, [Population(samples[0], u.key), Population(samples[1], v.key)], [(0, 1)], splits, options
    )[0]
