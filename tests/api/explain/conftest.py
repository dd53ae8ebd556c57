import numpy as np
import pytest
import xarray as xr

import gendiff


@pytest.fixture(scope="session")
def cohort():
    """Only in group A is G0 linked to G1, and does the drug follow G2. In C the drug is noisier."""
    rng = np.random.default_rng(0)
    group = np.repeat(["A", "B", "C"], 90)
    x = rng.normal(size=(270, 12))
    x[:, 1] += 1.5 * x[:, 0] * (group == "A")
    x[:, 4] += x[:, 3]
    drug = x[:, 5] + 2 * x[:, 2] * (group == "A") + rng.normal(size=270) * np.where(group == "C", 3, 1)
    annotations = {"group": group, "drug": drug, "idle": rng.normal(size=270), "driver": x[:, 0]}
    return xr.Dataset(
        {"expression": (("sample", "gene"), x)} | {k: ("sample", v) for k, v in annotations.items()},
        coords={"sample": [f"S{i:03}" for i in range(270)], "gene": [f"G{i}" for i in range(12)]},
    )


@pytest.fixture(scope="session")
def sets():
    return {"quiet": ["G6", "G7", "G8", "G9"], "rewired": [f"G{i}" for i in range(7)], "tiny": ["G0"]}


@pytest.fixture(scope="session")
def result(cohort, sets):
    return gendiff.compare(cohort, by="group", gene_sets=sets, splits=6)


@pytest.fixture(scope="session")
def regressions(cohort):
    return gendiff.compare(cohort, by="group", response=["idle", "drug"], splits=6)
