import numpy as np
import pytest
from sklearn.covariance import graphical_lasso

from gendiff._kernels.fixed_graph import fit_graph, within_degree
from gendiff._kernels.glasso import GraphicalLasso


def test_the_path_is_optimal(expression):
    correlation = np.corrcoef(expression.T)
    path = GraphicalLasso(correlation, tolerance=1e-7)
    for penalty in path.penalty * np.geomspace(1, 0.02, 10):
        path.descend(penalty)
        precision = path.graph().matrix()
        gradient = np.linalg.inv(precision) - correlation
        edges = (precision != 0) & ~np.eye(len(precision), dtype=bool)
        np.testing.assert_allclose(gradient.diagonal(), 0, atol=1e-4)
        np.testing.assert_allclose(gradient[edges], penalty * np.sign(precision[edges]), atol=1e-4)
        assert np.abs(gradient).max() < penalty + 1e-4
        assert path.n_edges == edges.sum() / 2
    assert path.n_edges > len(correlation)


def test_it_matches_scikit_learn():
    values = np.random.default_rng(0).standard_normal((60, 12)).cumsum(axis=1)
    correlation = np.corrcoef(values.T)
    path = GraphicalLasso(correlation, tolerance=1e-8)
    for penalty in (0.6, 0.3, 0.1):
        path.descend(penalty)
        theirs = graphical_lasso(correlation, penalty, tol=1e-9, enet_tol=1e-12, max_iter=2000)[1]
        np.testing.assert_allclose(path.graph().matrix(), theirs, atol=1e-5)


def test_deviance(expression):
    path = GraphicalLasso(np.corrcoef(expression.T), tolerance=1e-8)
    path.descend(0.6 * path.penalty)
    precision, other = path.graph().matrix(), np.cov(expression[::2].T)
    expected = np.sum(precision * other) - np.linalg.slogdet(precision)[1]
    assert path.deviance(other) == pytest.approx(expected, abs=1e-4)


def test_a_fit_matches_the_data_on_the_graph_and_has_no_other_edge(expression):
    correlation = np.corrcoef(expression.T)
    path = GraphicalLasso(correlation)
    path.descend(0.4)
    first, second, *_ = path.graph()
    kept = within_degree(first, second, len(correlation), 6) & (np.abs(correlation[first, second]) < 1 - 1e-8)
    on_graph = np.eye(len(correlation), dtype=bool)
    on_graph[first[kept], second[kept]] = on_graph[second[kept], first[kept]] = True
    assert 1 < on_graph.sum(axis=0).max() <= 7

    fitted = fit_graph(correlation, first[kept], second[kept], tolerance=1e-11)
    np.testing.assert_allclose(fitted[on_graph], correlation[on_graph], atol=1e-9)
    np.testing.assert_allclose(np.linalg.inv(fitted)[~on_graph], 0, atol=1e-6)


def test_a_chain_has_its_closed_form():
    correlation = np.corrcoef(np.random.default_rng(0).standard_normal((9, 4)).cumsum(axis=1).T)
    fitted = fit_graph(correlation, np.arange(3), np.arange(1, 4))
    assert fitted[0, 3] == pytest.approx(correlation.diagonal(1).prod())


def test_a_clique_larger_than_the_sample_has_no_fit():
    correlation = np.corrcoef(np.random.default_rng(0).standard_normal((4, 6)).T)
    with pytest.raises(np.linalg.LinAlgError):
        fit_graph(correlation, *np.triu_indices(6, 1))
