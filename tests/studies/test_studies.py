import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gendiff import InputError, aggregate_pvalues
from gendiff._studies import baselines, methods
from gendiff._studies.settings import banded_regressions, networks, setting
from gendiff._studies.suite import check_folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_network_setting_has_the_edges_that_it_says(rng):
    draw = networks(10, 0.8, (200_000, 10), rng)
    assert (len(draw.true_u), len(draw.true_v), len(np.intersect1d(draw.true_u, draw.true_v))) == (10, 10, 8)
    precision = np.linalg.inv(np.cov(draw.u.y.T))
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    np.testing.assert_equal(np.argwhere(np.triu(partial, 1) > 0.05) @ [11, 1], draw.true_u)


def test_the_regression_setting_has_its_coefficients_and_noise(rng):
    draw = banded_regressions(10, 0.25, (100_000, 10), 5, rng)
    beta = np.linalg.lstsq(draw.u.x, draw.u.y[:, 0])[0]
    np.testing.assert_allclose(np.sort(beta), [0] * 5 + [0.25] * 2 + [1] * 3, atol=0.02)
    assert len(np.intersect1d(draw.true_u, draw.true_v)) == 3
    assert (draw.u.x @ beta).var() / (draw.u.y[:, 0] - draw.u.x @ beta).var() == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize(
    "draw", [lambda r: networks(5, None, (500, 500), r), lambda r: setting(1, 7, None, r)]
)
def test_the_ordinary_ratio_is_uniform_in_few_dimensions(draw, rng):
    pvalues = [baselines.ordinary_likelihood_ratio(*draw(rng)[:2]) for _ in range(400)]
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-4


def test_the_divergences_are_expected_log_ratios(rng):
    def by_simulation(one, other):
        draws = [each.rvs(200_000, random_state=rng) for each in (one, other)]
        ratios = [np.mean(one.logpdf(each) - other.logpdf(each)) for each in draws]
        return pytest.approx(ratios[0] - ratios[1], rel=0.03)

    first, second = np.array([[2, 1], [1, 2]]), np.array([[1, -0.3], [-0.3, 0.5]])
    normals = (stats.multivariate_normal(cov=np.linalg.inv(precision)) for precision in (first, second))
    assert baselines.network_divergence(first, second) == by_simulation(*normals)
    assert baselines.regression_divergence(0.25, 1, 4) == by_simulation(stats.norm(0, 1), stats.norm(0.5, 2))


@pytest.mark.parametrize("number", [1, 4])
def test_the_divergence_test_has_level_and_power(number, rng):
    def pvalue(alpha):
        return baselines.divergence_test(*setting(number, 7, alpha, rng)[:2], rng, permutations=9)

    assert pvalue(0.5) == 0.1
    assert 0.3 < np.mean([pvalue(None) for _ in range(20)]) < 0.8


def test_stopping_early_never_changes_a_verdict(rng):
    verdicts = []
    for _ in range(12):
        u, v, *_ = networks(8, 0.8, (60, 60), rng)
        whole = aggregate_pvalues([methods.one_split(u, v, split).split_pvalue for split in range(50)])
        verdicts.append(whole <= 0.05)
        assert (methods.multi_split(u, v, rng) <= 0.05) == verdicts[-1]
    assert 0 < sum(verdicts) < 12


def test_a_small_version_of_every_study(tmp_path):
    command = [sys.executable, "-m", "gendiff", "studies", "--small", "--workers", "1", "--output", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert {path.stem for path in tmp_path.glob("*.png")} == {"rates", "weights", "null", "screening"}
    rates = pd.read_csv(tmp_path / "rates.csv", keep_default_na=False)
    assert set(rates["method"]) >= {methods.MULTI, methods.PAPER_MULTI, methods.ORDINARY, methods.DIVERGENCE}
    assert rates.query("study == 'setting 4' and design == 'α = 0.5' and method == @methods.MULTI")[
        "at_5_percent"
    ].all()
    assert ("LUSC v COAD" in done.stdout) == bool(os.environ.get("GENDIFF_TEST_DATA"))
    lines = pd.read_csv(tmp_path / "calibration.csv")
    assert {"pvalue", "effect_low effect_high"} <= set(lines["variable"])
    assert "The worst row of each claim" in done.stdout
    check_folder(tmp_path)
    (tmp_path / "made-by.txt").write_text("gendiff 0.1.0")
    with pytest.raises(InputError, match="another version"):
        check_folder(tmp_path)
