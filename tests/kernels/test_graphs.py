import numpy as np
import pytest
from sklearn.covariance import graphical_lasso

from gendiff._kernels.lanes import padded
from gendiff._models.network.kernels.fixed_graph import fit_graph
from gendiff._models.network.kernels.glasso import descend, read_graph, reordered, start
from gendiff._models.network.kernels.screening import best_graph, correlation_of, deviance
from gendiff._models.network.kernels.strongest import edges_by_budget, strongest_edges


def test_the_path_is_optimal(expression):
    correlation = np.corrcoef(expression.T)
    path = start(correlation)
    for penalty in path.penalty * np.geomspace(1, 0.02, 10):
        path = descend(path, penalty, 1e-7)
        precision = read_graph(path).matrix()
        gradient = np.linalg.inv(precision) - correlation
        edges = (precision != 0) & ~np.eye(len(precision), dtype=bool)
        np.testing.assert_allclose(gradient.diagonal(), 0, atol=1e-4)
        np.testing.assert_allclose(gradient[edges], penalty * np.sign(precision[edges]), atol=1e-4)
        assert np.abs(gradient).max() < penalty + 1e-4
        assert path.edges == edges.sum() / 2
    assert path.edges > len(correlation)


def test_it_matches_scikit_learn():
    values = np.random.default_rng(0).standard_normal((60, 12)).cumsum(axis=1)
    correlation = np.corrcoef(values.T)
    path = start(correlation)
    for penalty in (0.6, 0.3, 0.1):
        path = descend(path, penalty, 1e-8)
        theirs = graphical_lasso(correlation, penalty, tol=1e-9, enet_tol=1e-12, max_iter=2000)[1]
        np.testing.assert_allclose(read_graph(path).matrix(), theirs, atol=1e-5)


def test_deviance(expression):
    path = start(np.corrcoef(expression.T))
    path = descend(path, 0.6 * path.penalty, 1e-8)
    precision, other = read_graph(path).matrix(), np.cov(expression[::2].T)
    expected = np.sum(precision * other) - np.linalg.slogdet(precision)[1]
    found = deviance(path, reordered(other, path.order), padded(*other.shape))
    assert found == pytest.approx(expected, abs=1e-4)


def test_the_budget_takes_the_strongest_edges_first():
    """Among separate pairs of genes, the partial correlations rank as the correlations do."""
    sizes = np.random.default_rng(0).permutation(np.linspace(0.1, 0.9, 40)) * np.resize([1, -1], 40)
    correlation = np.eye(80)
    correlation[np.arange(40), np.arange(40, 80)] = correlation[np.arange(40, 80), np.arange(40)] = sizes
    first, second = edges_by_budget(correlation, 12)
    assert first.tolist() == np.argsort(-np.abs(sizes))[:12].tolist()
    assert (second == first + 40).all()


def test_cross_validation_stops_where_separate_fits_predict_best():
    rng = np.random.default_rng(0)
    y = rng.standard_normal((43, 18))
    y[:, 1:4] += y[:, :3]
    y -= y.mean(axis=0)
    correlation, losses = correlation_of(y), []
    penalties = np.abs(correlation - np.eye(18)).max() * 0.7 ** np.arange(6)
    for penalty in penalties:
        losses.append(0)
        for fold in range(10):
            out = np.arange(43) % 10 == fold
            z = y / np.sqrt((y[~out] ** 2).mean(axis=0))
            precision = graphical_lasso(z[~out].T @ z[~out] / (~out).sum(), penalty, enet_tol=1e-10)[1]
            losses[-1] += np.sum(z[out] @ precision * z[out]) - out.sum() * np.linalg.slogdet(precision)[1]
    assert 0 < np.argmin(losses) < 5
    expected = graphical_lasso(correlation, penalties[np.argmin(losses)], enet_tol=1e-10)[1]
    np.testing.assert_allclose(best_graph(y, correlation, 42, 100, 10).matrix(), expected, atol=0.02)


def test_a_fit_matches_the_data_on_the_graph_and_has_no_other_edge(expression):
    correlation = np.corrcoef(expression.T)
    graph = read_graph(descend(start(correlation), 0.4, 1e-3))
    first, second = strongest_edges(graph, correlation, 1000, 6)
    on_graph = np.eye(len(correlation), dtype=bool)
    on_graph[first, second] = on_graph[second, first] = True
    assert 1 < on_graph.sum(axis=0).max() <= 7

    fitted = fit_graph(correlation, first, second, tolerance=1e-11)
    np.testing.assert_allclose(fitted[on_graph], correlation[on_graph], atol=1e-9)
    np.testing.assert_allclose(np.linalg.inv(fitted)[~on_graph], 0, atol=1e-6)


def test_a_hub_with_more_neighbours_than_lanes_has_its_closed_form():
    correlation = np.corrcoef(np.random.default_rng(0).standard_normal((40, 11)).cumsum(axis=1).T)
    fitted = fit_graph(correlation, np.zeros(10, dtype=np.int64), np.arange(1, 11), tolerance=1e-10)
    through_hub = np.outer(correlation[0], correlation[0])
    np.fill_diagonal(through_hub, 1)
    np.testing.assert_allclose(fitted, through_hub, atol=1e-8)


def test_a_chain_has_its_closed_form():
    correlation = np.corrcoef(np.random.default_rng(0).standard_normal((9, 4)).cumsum(axis=1).T)
    fitted = fit_graph(correlation, np.arange(3), np.arange(1, 4))
    assert fitted[0, 3] == pytest.approx(correlation.diagonal(1).prod())


def test_a_clique_larger_than_the_sample_has_no_fit():
    correlation = np.corrcoef(np.random.default_rng(0).standard_normal((4, 6)).T)
    with pytest.raises(np.linalg.LinAlgError):
        fit_graph(correlation, *np.triu_indices(6, 1))
