"""The rows for raw counts: groups that are alike but for their depth, and power beside the log scale."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from gendiff._base.arrays import Indices
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import are_single_cells
from gendiff._stats.replication.algorithm import replication
from gendiff._studies.calibration.designs import DESIGNS, Samples, Sizes, groups, labels
from gendiff._studies.calibration.trial import Part, Shown, Trial, Truth, as_tested, observe
from gendiff._studies.cohorts import Cohorts

Observed = Callable[[Generator], list[tuple[Shown, Truth]]]

GENES = 30
"""A trial on a real cohort has so many random genes."""
MEAN_COUNTS = np.array([200, 100, 50, 30, 20, 10, 5, 2, 1, 0.5])
"""A simulated sample of typical depth has so many counts of each gene, on average."""

_DEPTH = 10_000
_SPREAD = 0.4
"""The logarithm of a simulated gene's true share has this standard deviation."""
_LINK = 0.7
"""Linked genes have this correlation on the log scale."""
_SPLITS = 10
"""Simulated trials take so many splits, and most of those on donors twice as many."""
_COMMONEST = 100
"""Astrocytes by donor are tested on so many of their commonest genes, where depth misleads the log scale."""
_NEIGHBOURS = 8
"""A broken gene is shuffled among so many samples of like depth."""
_ALL: tuple[Part, ...] = "test", "effect", "explanation"


class Counted(NamedTuple):
    """Some samples' counts."""

    counts: Indices
    """(sample, gene)"""
    depth: Indices
    """(sample,): its total over these genes and all others."""
    samples: Samples

    def thinned(self, kept: float, rng: Generator, genes: int | None = None) -> "Counted":
        """Keep each count in u with this chance: those of all genes, or only of the first so many."""
        chance, counts = np.where(self.samples.in_u, kept, 1), self.counts.copy()
        counts[:, :genes] = rng.binomial(counts[:, :genes], chance[:, None])
        others = rng.binomial(self.depth - self.counts.sum(axis=1), 1 if genes else chance)
        return Counted(counts, counts.sum(axis=1) + others, self.samples)

    def broken(self, genes: int, rng: Generator) -> "Counted":
        """Shuffle the shares of the first so many genes in u, each by itself, among samples of like depth."""
        rows, counts = np.flatnonzero(self.samples.in_u), self.counts.copy()
        rows = rows[np.argsort(self.depth[rows])]
        source = rows[(np.arange(len(rows)) // _NEIGHBOURS + rng.random((genes, len(rows)))).argsort().T]
        moved = counts[source, np.arange(genes)] * self.depth[rows, None] / self.depth[source]
        counts[rows, :genes] = moved + rng.random(moved.shape)
        return Counted(counts, self.depth + (counts - self.counts).sum(axis=1), self.samples)

    def trial(self, truth: Truth, *, log_scale: bool = False) -> Trial:
        """Return a trial of the counts, or of log(1 + count) at the median depth, without constant genes.

        Those stay if the truth is known gene by gene.
        """
        samples, depth = self.samples, self.depth.astype(float)
        varies = [np.ptp(self.counts[samples.group == each], axis=0) for each in np.unique(samples.group)]
        x = self.counts[:, np.all(varies, axis=0) | (truth.changed is not None)].astype(float)
        if log_scale:
            return Trial(
                np.log1p(x * (np.median(depth) / depth)[:, None]), samples.annotations, samples.options, truth
            )
        options = samples.options | {"counts": True, "depth": "total"}
        return Trial(x, samples.annotations | {"total": depth}, options, truth)


def count_rows(cohorts: Cohorts | None) -> Iterator[tuple[str, str, Observed, bool]]:
    """Yield each row's design, setting and draw, and whether it is judged."""
    for design, setting, sizes, differs in (
        ("repeated", "8 v 8 donors of 30 cells", (8, 8), True),
        ("two groups", "10 v 10", (10, 10), False),
        ("two groups", "20 v 300", (20, 300), False),
        ("covariates", "40 v 40", (40, 40), False),
        ("matched", "40 pairs", (40, 40), False),
        ("rest", "30 v 12 and 48", (30, 60), False),
        ("purity", "80 v 80", (80, 80), False),
    ):
        setting += f", u at a quarter of the depth, {'differ' if differs else 'alike'}"
        yield design, setting, partial(simulated, design, sizes, differs), True
    setting = "replication in 60 v 60, of the depths alone"
    yield "two groups", setting, partial(replicated, "two groups", (60, 60), False), True
    setting = "replication in 150 v 150, of the same link"
    yield "two groups", setting, partial(replicated, "two groups", (150, 150), True), True
    if cohorts:
        yield from _real_rows(cohorts)


def simulate(samples: Samples, differs: bool, rng: Generator, kept: float = 0.25) -> tuple[Counted, Truth]:
    """Draw log-normal shares, and their counts. u has the share `kept` of the others' depth.

    Genes 0 and 1 are linked everywhere, 2 and 3 in u if it differs, and 4 and 5 along any confounder.
    """
    n, genes = len(samples.group), len(MEAN_COUNTS)
    z = rng.normal(size=(n, genes))
    if samples.subject is not None:
        z = (
            np.sqrt(1 - samples.shared) * z
            + np.sqrt(samples.shared) * rng.normal(size=z.shape)[samples.subject]
        )
    confounder = 0 if samples.confounder is None else samples.confounder
    for gene, link in ((1, _LINK), (3, _LINK * differs * samples.in_u), (5, _LINK * confounder)):
        z[:, gene] = link * z[:, gene - 1] + np.sqrt(1 - np.square(link)) * z[:, gene]
    shift = np.outer(samples.shift * np.ones(n), rng.normal(size=genes))
    shares = MEAN_COUNTS / _DEPTH * np.exp(_SPREAD * (z + shift / 2) - _SPREAD**2 / 2)
    depth = (_DEPTH * np.where(samples.in_u, kept, 1) * rng.uniform(0.6, 1.4, n)).astype(np.int64)
    counts = rng.multinomial(depth, np.column_stack((shares, 1 - shares.sum(axis=1))))[:, :-1]
    if not differs:
        return Counted(counts, depth, samples), Truth()

    # To first order, a gene's noise is 1 over its mean count in u. Cells vary only within their donors.
    variance = _SPREAD**2 * (1 - samples.shared * ("donor" in samples.annotations))
    change = _LINK**2 * np.prod(variance / (variance + 1 / (kept * MEAN_COUNTS[2:4])))
    ends = np.triu_indices(genes, 1)
    changed = {"correlation": (ends[0] == 2) & (ends[1] == 3)}
    return Counted(counts, depth, samples), Truth(True, change / len(ends[0]), "u", changed)


def simulated(design: str, sizes: Sizes, differs: bool, rng: Generator) -> list[tuple[Shown, Truth]]:
    """Observe one simulated trial of a design, in which u has a quarter of the depth."""
    samples = DESIGNS[design](sizes, rng)
    if are_single_cells([samples.subject]):  # Leave most of the variance to the cells.
        samples = samples._replace(shared=0.25)
    counted, truth = simulate(samples._replace(options=samples.options | {"splits": _SPLITS}), differs, rng)
    return [(observe(counted.trial(truth), *_ALL), truth)]


def replicated(design: str, sizes: Sizes, repeats: bool, rng: Generator) -> list[tuple[Shown, Truth]]:
    """u has a link of its own in the first cohort, and perhaps in the second. It is shallower in both."""
    layouts = []
    for differs in (True, repeats):
        counted, truth = simulate(DESIGNS[design](sizes, rng), differs, rng)
        tested = as_tested(counted.trial(Truth(changed={})))  # Both keep all their genes.
        assert tested is not None
        model, populations, comparison = tested
        layouts.append(Layout(populations, comparison))
    found = replication(*model.changes(*layouts))
    shown = {f"replication.{name}" if repeats else name: each for name, each in found._asdict().items()}
    return [(shown, truth._replace(concordance=1.0 if repeats else None))]


class _Source(NamedTuple):
    """A public cohort of counts."""

    counts: Indices
    depth: Indices
    origin: Indices
    """(sample,): a number for its donor, or for its population."""

    def drawn(self, rows: Indices, samples: Samples, rng: Generator) -> Counted:
        """Return these samples, on random genes."""
        genes = rng.choice(self.counts.shape[1], GENES, replace=False)
        return Counted(self.counts[np.ix_(rows, genes)], self.depth[rows], samples)


def _real_rows(cohorts: Cohorts) -> Iterator[tuple[str, str, Observed, bool]]:
    def source(name: str, depth: str, origin: str, **chosen: str) -> _Source:
        cohort = cohorts.cohort(name)
        for annotation, label in chosen.items():
            cohort = cohort.isel(sample=cohort[annotation].to_numpy() == label)
        counts = cohort["expression"].to_numpy().astype(np.int64)
        numbers = pd.factorize(cohort[origin].to_numpy())[0]
        return _Source(counts, cohort[depth].to_numpy().astype(np.int64), numbers)

    def expressed(cohort: _Source) -> _Source:
        return cohort._replace(counts=cohort.counts[:, cohort.counts.mean(axis=0) >= 1])

    astrocytes = source("sc_astrocytes", "depth", "donor")
    b_cells = source("sc_kang_bcells", "total", "donor", condition="ctrl")
    cells, paired = partial(_halved, astrocytes, 400), partial(_within_donor, b_cells)
    lines = partial(_halved, expressed(source("counts_lcl", "total", "population", population="YRI")), 69)
    both = partial(_mixed, expressed(source("counts_lcl", "total", "population")))
    donors = partial(_by_donor, astrocytes._replace(counts=astrocytes.counts[:, :_COMMONEST]))
    quickly = partial(_with_splits, 2 * _SPLITS, donors)
    nulls: list[tuple[str, str, Callable[[Generator], Counted], float, int | None]] = [
        ("two groups", "LCL, a tenth of the depth", lines, 0.1, None),
        ("repeated", "astrocytes, half the depth", quickly, 0.5, None),
        ("repeated", "astrocytes, a quarter of the depth", donors, 0.25, None),
        ("repeated", "astrocytes, half of the genes at a quarter", quickly, 0.25, GENES // 2),
        ("two groups", "200 v 200 astrocytes, a quarter of the depth", cells, 0.25, None),
        ("matched", "B cells of 8 donors, a quarter of the depth", paired, 0.25, None),
        ("strata", "LCL of two studies, 70:30, a tenth of the depth", both, 0.1, None),
    ]
    for design, setting, draw, kept, genes in nulls:
        yield design, setting, partial(_thinned, draw, kept, genes), True
    for design, setting, draw in (("two groups", "LCL", lines), ("repeated", "astrocytes", quickly)):
        yield design, f"{setting}, 10 of 30 broken", partial(_broken, draw, False), True
        yield design, f"{setting}, 10 of 30 broken, log scale", partial(_broken, draw, True), False


def _thinned(
    draw: Callable[[Generator], Counted], kept: float, genes: int | None, rng: Generator
) -> list[tuple[Shown, Truth]]:
    return [(observe(draw(rng).thinned(kept, rng, genes).trial(Truth()), *_ALL), Truth())]


def _broken(
    draw: Callable[[Generator], Counted], log_scale: bool, rng: Generator
) -> list[tuple[Shown, Truth]]:
    truth = Truth(True, None, None)
    return [(observe(draw(rng).broken(GENES // 3, rng).trial(truth, log_scale=log_scale), "test"), truth)]


def _with_splits(splits: int, draw: Callable[[Generator], Counted], rng: Generator) -> Counted:
    counted = draw(rng)
    counted.samples.options["splits"] = splits
    return counted


def _halved(source: _Source, count: int, rng: Generator) -> Counted:
    """Deal so many samples into two groups."""
    rows = rng.permutation(len(source.depth))[:count]
    return source.drawn(rows, groups((count // 2, count - count // 2)), rng)


def _mixed(source: _Source, rng: Generator) -> Counted:
    """Mix two populations, which two studies sequenced, 70:30 in one group of 50 and 30:70 in the other."""
    one, other = (rng.permutation(np.flatnonzero(source.origin == each)) for each in range(2))
    rows, samples = (
        np.r_[one[:35], other[:15], one[35:50], other[15:50]],
        groups((50, 50), confounders="study"),
    )
    samples.annotations["study"] = labels(source.origin[rows])
    return source.drawn(rows, samples, rng)


def _by_donor(source: _Source, rng: Generator) -> Counted:
    """Deal the donors into two groups."""
    return _of_donors(source, (rng.permutation(source.origin.max() + 1) % 2)[source.origin], rng)


def _within_donor(source: _Source, rng: Generator) -> Counted:
    """Deal each donor's cells into two groups."""
    return _of_donors(source, rng.integers(2, size=len(source.origin)), rng)


def _of_donors(source: _Source, group: Indices, rng: Generator) -> Counted:
    annotations = {"by": labels(group), "donor": labels(source.origin)}
    samples = Samples(group, annotations, {"subject": "donor"}, source.origin)
    return source.drawn(np.arange(len(group)), samples, rng)
