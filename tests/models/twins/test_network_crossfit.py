"""Crossfit for networks in every design, against the formulas on whole (sample, gene, gene) arrays."""

import numpy as np
import pytest
from scipy import stats

from gendiff._base.options import Options
from gendiff._models.network.kernels.strongest import edges_by_budget
from gendiff._models.network.model import Network
from gendiff._stats.methods import Cells

EDGES = 3


def influence(half, scaled, about=None):
    """Return ψ (sample, gene, gene), and the moments for which it sums to 0."""
    q = half.y**2 / np.where(half.seen > 0, half.seen, 1) if scaled else half.mass[:, None] * half.seen
    products, divisors = half.y[:, :, None] * half.y[:, None], q[:, :, None] * half.seen[:, None]
    divisors = (divisors + divisors.mT) / 2
    # Strata count by their mean squared label.
    emphasis = np.maximum(half.fit @ (half.labels**2).sum(axis=0), 0)
    moments = np.tensordot(emphasis, products, 1) / np.tensordot(emphasis, divisors, 1)
    return products - (moments if about is None else about) * divisors, moments, q


def posterior_mean(z, foretold):
    """Bayes' rule over four true z-scores: none, that of an edge in either group alone, and a large one."""
    true = np.array([0 * z, *np.clip(foretold, -3, 3), 3 * np.sign(z)])
    posterior = np.reshape([1, 0.025, 0.025, 0.0025], (4, 1, 1)) * stats.norm.pdf(z - true)
    return np.average(true, axis=0, weights=posterior)


def directions(first, held, contrast, edges, scaled, confounded):
    label = first.labels[contrast]
    (psi, of_held, _), of_first = influence(held, scaled), influence(first, scaled)[1]
    pooled = np.average([of_first, of_held], axis=0, weights=[len(first.y), len(held.y)])
    compared, precision = 1 - scaled * np.eye(len(pooled)), first.mass @ label**2
    of_first, _, q = influence(first, scaled, pooled)
    through_scales = confounded * pooled * np.add.outer(label @ q, label @ q) / 2
    difference = compared * ((first.y.T * label) @ first.y - through_scales) / precision
    gaussian = (1 - pooled**2) ** 2 + 0.04 if scaled else 1 + pooled**2
    squares = (of_first**2).sum(axis=0) + (psi**2).sum(axis=0)
    variance = (squares / (first.mass.sum() + held.mass.sum()) + gaussian) / 2
    error = np.sqrt(variance / precision)
    foretold = [-pooled / each / error for each in first.ends[contrast]]
    links = compared * pooled / gaussian
    change = precision * (difference * links).sum(axis=1) ** 3 / (pooled * links).sum(axis=1) ** 2
    of_edges = edges * error * posterior_mean(difference / error, foretold) / variance
    return of_edges, links * (change[:, None] + change), difference


def screened(study, x, blocks, how, size):
    y = study.standardized(x, blocks, "means" if how == "none" else how).y
    y = np.column_stack((y / np.linalg.norm(y, axis=0), np.zeros((len(y), size - x.shape[1]))))
    correlation, edges = y.T @ y, np.zeros((size, size), dtype=bool)
    np.fill_diagonal(correlation, 1)
    edges[edges_by_budget(correlation, EDGES)] = True
    return np.triu(edges | edges.T)


def plain_splits(study, options, screened=screened):
    how, x = options.standardize, study.prepared(study.x, options.standardize)
    scaled = how in ("scale", "rank")
    # A mean is the moment of a gene with a constant.
    table = np.column_stack((x, np.ones(len(x)))) if how == "none" else x
    always = np.eye(table.shape[1], dtype=bool) & (not scaled)
    always[:, -1] |= how == "none"
    for groups, *halves in study.splits(4, options, equal_blocks=scaled):
        first, held = (study.standardized(table, blocks, how) for blocks in halves)
        if not scaled:
            unit = np.sqrt(np.mean(np.vstack((first.y, held.y)) ** 2, axis=0))
            first.y, held.y = first.y / unit, held.y / unit
        (psi, _, q), values, sizes = influence(held, scaled), [], []
        for c, sides in enumerate(study.contrasts):
            u, v = (screened(study, x, [groups[g] for g in side], how, len(always)) for side in sides)
            values.append(
                [
                    np.tensordot(psi, w)
                    for w in directions(first, held, c, u | v | always, scaled, study.confounded)
                ]
            )
            sizes.append([u.sum(), v.sum(), (u | v).sum()])
        beyond_gaussian = np.maximum((q**2).sum(axis=1) / q.sum(axis=1) - 3 * held.mass, 0)
        leverage = held.leverage + scaled * beyond_gaussian / (2 * held.same_block @ held.mass)
        yield [study.z_scores(each, held, leverage) for each in np.swapaxes(values, 0, 1)], sizes


@pytest.mark.parametrize(
    ("design", "how"),
    [
        *((design, "scale") for design in ("swapped", "unequal", "covariates", "subjects", "replicates")),
        *((design, "scale") for design in ("missing", "any", "rest", "trend")),
        *((design, "center") for design in ("unequal", "subjects", "missing", "any")),
        *((design, "none") for design in ("pair", "covariates", "rest", "trend")),
        *((design, "rank") for design in ("covariates", "missing", "strata")),
        *((design, "scale") for design in ("strata", "purity", "strata of donors", "any in strata")),
        ("strata", "center"),
        ("many strata", "scale"),
        ("many strata with gaps", "center"),
        ("strata with gaps", "scale"),
    ],
)
def test_each_split_has_the_z_scores_of_the_formulas(study_of, design, how):
    study = study_of(design.removesuffix(" with gaps"), missing="gaps" in design)
    options = Options(method="crossfit", standardize=how, max_active=EDGES)
    found = Cells(Network(options), study.populations, [study.comparison]).test(range(4))
    scores, sizes = zip(*plain_splits(study, options), strict=True)
    study.check(found, scores, list(Network.directions.values()), sizes)
    assert np.ptp(list(Network.directions.values())) == 0


def test_any_stretch_of_splits_is_that_of_the_whole_run(study_of):
    study = study_of("pair")
    cells = Cells(
        Network(Options(method="crossfit", max_active=EDGES)), study.populations, [study.comparison]
    )
    whole = cells.test(range(6))
    for splits in (range(1, 2), range(1, 4), range(2, 5), range(3, 6)):
        for name, values in cells.test(splits).items():
            np.testing.assert_array_equal(values, whole[name][:, splits])


@pytest.mark.parametrize("how", ["scale", "center"])
def test_a_gene_that_is_missing_throughout_a_block_is_counted(study_of, how):
    study, options = study_of("pair"), Options(method="crossfit", standardize=how, max_active=EDGES)
    [(groups, _), _] = study.halvings(2, options)
    study.populations[0].sample.y[groups[1][0], 3] = np.nan
    study.populations[1].sample.y[groups[0][1] - 26, 1] = np.nan
    study.populations[1].sample.y[groups[0][1][:3] - 26, 4] = np.nan
    found = Cells(Network(options), study.populations, [study.comparison]).test(range(4))
    assert found["n_constant_in_half"].tolist() == [[2, 2, 0, 0]]
    assert not found["split_failed"].any()


@pytest.mark.parametrize("how", ["scale", "none"])
def test_the_edges_of_an_estimator_are_the_ones_that_are_tested(study_of, how):
    class Fixed:
        def fit(self, y):
            self.precision_ = np.eye(5) + np.eye(5, k=3) + np.eye(5, k=-3)

    def edges(study, x, blocks, how, size):
        return np.pad(np.eye(5, k=3, dtype=bool), (0, size - 5))

    study, options = study_of("pair"), Options(method="crossfit", standardize=how, screening=Fixed())
    found = Cells(Network(options), study.populations, [study.comparison]).test(range(4))
    scores, sizes = zip(*plain_splits(study, options, edges), strict=True)
    study.check(found, scores, [1, 1, 1], sizes)


def test_the_budget_is_two_edges_for_each_gene(study_of):
    study = study_of("pair", genes=9)
    for each in study.populations:
        each.sample.y[:] = stats.zscore(each.sample.y) + 3 * np.sin(np.arange(len(each.sample)))[:, None]
    found = Cells(Network(Options(method="crossfit")), study.populations, [study.comparison]).test(range(2))
    sizes = np.r_[found["n_active_u"], found["n_active_v"]]
    assert 0.9 * 18 <= sizes.min() <= sizes.max() == 18


@pytest.mark.parametrize("design", ["pair", "any"])
def test_a_numerical_failure_of_a_comparison_fails_all_its_splits(study_of, design):
    class Failing(Network):
        def crossfit_steps(self, layout):
            raise np.linalg.LinAlgError

    study, options = study_of(design), Options(method="crossfit", max_active=1)
    sound, found = (
        Cells(model(options), study.populations, [study.comparison]).test(range(4))
        for model in (Network, Failing)
    )
    for name, values in sound.items():
        blank = np.nan if "statistic" in name else name in ("split_pvalue", "split_failed")
        np.testing.assert_array_equal(
            found[name], np.full(values.shape, blank, dtype=values.dtype), strict=True
        )


def test_neither_tiny_units_nor_drawing_one_halving_at_a_time_changes_a_split(study_of, monkeypatch):
    study, model = study_of("missing"), Network(Options(method="crossfit", max_active=EDGES))
    expected = Cells(model, study.populations, [study.comparison]).test(range(1, 4))
    for each in study.populations:
        each.sample.y[:] *= 2.0**-60
    monkeypatch.setattr("gendiff._stats.crossfit.run._SAMPLES_AT_ONCE", 1)
    for name, values in Cells(model, study.populations, [study.comparison]).test(range(1, 4)).items():
        np.testing.assert_allclose(values, expected[name])
