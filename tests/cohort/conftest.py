import numpy as np
import pytest
import xarray as xr


@pytest.fixture
def cohort():
    values = np.random.default_rng(0).normal(size=(4, 3))
    values[1, 2] = np.nan
    return xr.Dataset(
        {
            "expression": (("sample", "gene"), values),
            "group": ("sample", np.array(["NA", "None", "", "Lumé"], dtype=object)),
            "dose": ("sample", [0.1, np.nan, 0, 4]),
        },
        coords={
            "sample": np.array(["007", "7", "NA", "S4"], dtype=object),
            "gene": np.array(["MYC", "CDKN2A", "None"], dtype=object),
            "entrez": ("gene", np.array(["4609", "1029", ""], dtype=object)),
        },
        attrs={"notes": ["A note."]},
    )
