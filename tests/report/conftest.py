import os
import shutil

import numpy as np
import pytest
import xarray as xr

import gendiff

SCRIPT = "</script><script>window.ran = 1</script>"
IMAGE = '<img src=x onerror="window.ran = 1">'
GENES = ["=SUM(A1)", r"$\broken{$", IMAGE, "基因\x01", *(f"G{i}" for i in range(6))]
SETS = {SCRIPT: GENES[:6], "-1+2\r=3": GENES[5:], "@cmd $x^$": GENES[4:8], "DNA_REPAIR": GENES[:1]}


@pytest.fixture(scope="session")
def cohort():
    """Every name is hostile. The first three genes form a chain, and drive the drug, in one group only."""
    rng = np.random.default_rng(0)
    group = np.repeat(["+ve <b>", r"_$\oops$"], 80)
    x = rng.normal(size=(160, len(GENES)))
    x[:80, 1] += 2 * x[:80, 0]
    x[:80, 2] += x[:80, 1]
    drug = 2 * x[:, 0] * (group == group[0]) + rng.normal(size=160)
    annotations = {"<i>by": group, "=drug $^$": drug, "idle": rng.normal(size=160)}
    return xr.Dataset(
        {"expression": (("sample", "gene"), x)} | {k: ("sample", v) for k, v in annotations.items()},
        coords={"sample": [f"S{i}" for i in range(160)], "gene": GENES},
    )


@pytest.fixture(scope="session")
def result(cohort):
    return gendiff.compare(cohort, by="<i>by", gene_sets=SETS, splits=4)


@pytest.fixture(scope="session")
def regressions(cohort):
    return gendiff.compare(cohort, by="<i>by", gene_sets=SETS, response=["=drug $^$", "idle"], splits=4)


@pytest.fixture(scope="session")
def explanation(cohort, result):
    return gendiff.explain(cohort, result)


@pytest.fixture(scope="session")
def large(result):
    """A result of 1,500 sets with long names and 6 comparisons, with made-up q-values."""
    names = [f"REACTOME_{'A_VERY_LONG_NAME_' * (i % 11)}{i}" for i in range(1500)]
    tiled = result.isel(comparison=[0] * 6, gene_set=[0] * 1500)
    tiled = tiled.assign_coords(gene_set=names, comparison=[f"Group {i} vs Reference" for i in range(6)])
    made_up = tiled["pvalue"].copy(data=np.random.default_rng(0).uniform(size=(6, 1500)) ** 6)
    return tiled.assign(pvalue=made_up, qvalue=made_up)


@pytest.fixture(scope="module")
def browser():
    """One for each module: while playwright runs, its event loop would get in the way of other tests."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        if os.environ.get("CI") == "true":
            pytest.fail("CI must test in a browser, but chromium is not on PATH")
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic", *quiet]
        )


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        yield context.new_page()
