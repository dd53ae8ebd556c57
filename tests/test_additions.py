"""The three additions of docs/architecture.md, each applied to a copy of the package as the page has it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gendiff

ROOT = Path(__file__).parents[1]
VARIABLE, OPTION, MODEL = re.findall(
    r"^```diff\n(.*?)^```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M | re.S
)
START = """
import gendiff, numpy as np, xarray as xr
cohort, old = gendiff.open_cohort("cohort.zarr"), gendiff.open_result("old.zarr")
def compare(**options):
    return gendiff.compare(cohort, **{"by": "group", "method": "crossfit", "splits": 4} | options)
"""


def apply(patch, root):
    for name, hunk in re.findall(r"^--- (\S+)\n((?:[-+ ](?!--).*\n)+)", patch, re.M):
        before, after = (
            "".join(f"{line[1:]}\n" for line in hunk.splitlines() if line[0] != other) for other in "+-"
        )
        (path := root / name).parent.mkdir(exist_ok=True)
        text = path.read_text("utf-8") if before else ""
        assert not before or text.count(before) == 1, f"{name} no longer has the page's lines"
        path.write_text(text.replace(before, after) if before else after, "utf-8")


@pytest.fixture
def run_with(tmp_path, cohort):
    """Patch a copy and run code there, beside a cohort and a result that the unpatched package wrote."""

    def run(patch, code, **warm):
        gendiff.write_cohort(cohort, tmp_path / "cohort.zarr")
        gendiff.compare(cohort, by="group", method="crossfit", splits=4, output=tmp_path / "old.zarr", **warm)
        shutil.copytree(
            Path(gendiff.__file__).parent, tmp_path / "gendiff"
        )  # With the kernels just compiled.
        apply(patch, tmp_path)
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", START + code],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr

    return run


def test_a_variable(run_with):
    code = """
assert old.least_statistic.isnull().all()
compare(splits=2, output="new.zarr")
compare(output="new.zarr", extend=True)
new = gendiff.open_result("new.zarr")
np.testing.assert_array_equal(new.least_statistic, new.direction_statistic.min("direction"))
assert compare(method="multisplit").least_statistic.isnull().all()
assert compare(splits=6, output="old.zarr", extend=True).least_statistic.count("split").min() == 2
gendiff.write_report(new, "report.html", top=0)
"""
    run_with(VARIABLE, code)


def test_an_option(run_with):
    code = """
from typer.testing import CliRunner
from gendiff._cli.app import app
assert old.attrs["halvings"] == 8 and compare(output="old.zarr").identical(old)
new = compare(halvings=20)
assert new.attrs["halvings"] == 20
assert (new.effect_squared != old.effect_squared).all() and new.pvalue.equals(old.pvalue)
assert gendiff.explain(cohort, new).attrs["reproduced"]
assert "averaged over" in gendiff.diffnet.__doc__
assert "halvings" in CliRunner().invoke(app, ["compare", "--help"]).output
try:
    compare(halvings=1)
    raise SystemExit("It was not checked.")
except gendiff.InputError as error:
    assert "halvings must be" in str(error)
"""
    run_with(OPTION, code)


def test_a_model(run_with, cohort):
    cohort["high"] = cohort["drug"] > 0
    code = """
import statsmodels.api as sm
rng, in_c = np.random.default_rng(0), cohort.group.values == "C"
cohort = cohort.isel(gene=[0, 9, 18])
x = cohort.expression.values
cohort["count"] = "sample", rng.poisson(np.exp(1 + np.where(in_c, -0.6, 0.6) * x[:, 0]))
new = compare(response="count", family="poisson", groups=["A", "C"], output="new.zarr")
assert new.attrs["model"] == "poisson" and new.pvalue < 0.01 and new.effect > 0.6
theirs = sm.Poisson(cohort["count"].values[in_c], sm.add_constant(x[in_c])).fit(disp=False).params[1:]
found = gendiff.explain(cohort, gendiff.open_result("new.zarr")).sel(gene=cohort.gene)
np.testing.assert_allclose(found.coefficient_v, theirs, atol=1e-5)
assert "Poisson regressions of count" in gendiff.write_report(new, "report.html", top=0).read_text("utf-8")
try:
    compare(family="poisson")
    raise SystemExit("It ran without a response.")
except gendiff.InputError as error:
    assert 'family="poisson" needs a response' in str(error)
"""
    run_with(MODEL, code, response="high", family="binomial")
