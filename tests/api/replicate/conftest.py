"""Two studies, in which each gene set of the first has a known fate in the second."""

import numpy as np
import pytest
import xarray as xr

import gendiff

FATES = "same", "opposite", "elsewhere", "gone", "never"
SETS = {name: [f"g{6 * number + j:02}" for j in range(6)] for number, name in enumerate(FATES)}


def study(prefix, sizes=(120, 100), second=False):
    """In group a alone, three genes of a set share a factor. A second study gives each set its fate.

    The noise is exactly uncorrelated in each group, so that no verdict here is down to chance.
    """
    rng = np.random.default_rng([second, *sizes])
    group = np.repeat(list("abcd")[: len(sizes)], sizes).astype(object)
    draws = [np.column_stack((np.ones(n), rng.normal(size=(n, 36)))) for n in sizes]
    noise = np.vstack([np.linalg.qr(each)[0][:, 1:] * np.sqrt(len(each)) for each in draws])
    x = noise[:, :30].reshape(-1, 5, 6)
    for number, name in enumerate(FATES[: 3 if second else 4]):
        linked = group != "a" if second and name == "opposite" else group == "a"
        genes = slice(3, 6) if second and name == "elsewhere" else slice(3)
        x[linked, number, genes] += 1.5 * noise[linked, 30 + number, None]
    x = x.reshape(len(group), -1)
    annotations = {"group": group, "drug": 2 * (group == "a") * x[:, 3] + noise[:, 34], "age": noise[:, 35]}
    return xr.Dataset(
        {"expression": (("sample", "gene"), x)}
        | {name: ("sample", each) for name, each in annotations.items()},
        {"sample": [f"{prefix}{i:03}" for i in range(len(x))], "gene": [f"g{j:02}" for j in range(30)]},
    )


@pytest.fixture(name="study", scope="session")
def study_fixture():
    return study


def screen(cohort, **options):
    return gendiff.compare(cohort, **{"by": "group", "gene_sets": SETS, "splits": 6} | options)


@pytest.fixture(name="screen", scope="session")
def screen_fixture():
    return screen


@pytest.fixture(scope="module")
def first():
    return study("s")


@pytest.fixture(scope="module")
def other():
    return study("t", (110, 130), second=True)


@pytest.fixture(scope="module")
def result(first):
    return screen(first, method="crossfit")


@pytest.fixture(scope="module")
def found(first, result, other):
    return gendiff.replicate(first, result, other)


def same_tests(one, another):
    for name in ("pvalue", "concordance", "concordance_low", "effect_squared", "other_pvalue"):
        np.testing.assert_allclose(one[name], another[name], rtol=1e-6, err_msg=name)
    assert one["pvalue"].count()


@pytest.fixture(name="same_tests", scope="session")
def same_tests_fixture():
    return same_tests


@pytest.fixture(scope="session")
def sets():
    return SETS
