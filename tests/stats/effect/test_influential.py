import numpy as np
import pytest
from networks import NETWORKS, drawn

from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Comparison, Population
from gendiff._stats.effect.influential import find_influential
from gendiff._stats.methods import Cells
from gendiff._stats.model import Sample

PAIR = Comparison((0,), (1,))


def populations(u, v):
    """The keys put v first in the layout, so that a mix-up of the two orders shows."""
    return [Population(u, 1), Population(v, 0)]


@pytest.mark.parametrize(("few", "shift"), [(3, 7), (20, 4)])
def test_samples_that_make_a_module_are_named(few, shift):
    u, v = np.random.default_rng(0).normal(size=(2, 70, 20))
    u[:few, :10] += shift
    found = find_influential(Network(), populations(Sample(u), Sample(v[:50])), PAIR)
    assert np.flatnonzero(found.influential).tolist() == list(range(few))
    assert found.share > 0.8


def test_samples_that_make_a_slope_are_named():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 150, 5)), rng.normal(size=(2, 150))
    x[0, :8, 0] += 6
    y[0, :8] += 9
    model = Regression(Options(standardize="center"))
    found = find_influential(model, populations(*map(Sample, y, x)), PAIR)
    assert np.flatnonzero(found.influential).tolist() == list(range(8))


def test_a_difference_in_all_samples_seldom_names_any():
    """At a rate of 5%, more than 10 of 60 has a chance of 2 in 10,000."""
    rng, both = np.random.default_rng(0), NETWORKS["a factor appears"](15)
    found = [
        find_influential(Network(), populations(*(Sample(drawn(each, 40, rng)) for each in both)), PAIR)
        for _ in range(60)
    ]
    assert sum(each.influential.any() for each in found) <= 10


def test_influence_is_the_fall_of_the_squared_effect_without_the_sample():
    rng = np.random.default_rng(0)
    u, v = (drawn(each, 200, rng) for each in NETWORKS["a factor appears"](8))
    influence = find_influential(Network(), populations(Sample(u), Sample(v)), PAIR).influence

    def plain(u):
        return ((np.corrcoef(u.T) - np.corrcoef(v.T)) ** 2).sum() / (8 * 7)

    falls = [plain(u) - plain(np.delete(u, sample, axis=0)) for sample in range(200)]
    assert np.corrcoef(falls, influence[:200])[0, 1] > 0.98
    assert np.polyfit(falls, influence[:200], 1)[0] == pytest.approx(1, abs=0.15)
    assert Cells(Network(), populations(Sample(u), Sample(v)), [PAIR]).effects()[
        "effect_squared"
    ] == pytest.approx(plain(u), abs=0.02)
