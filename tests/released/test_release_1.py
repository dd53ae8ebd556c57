"""What commit c2cd41d computed and accepted, which every later release must too.

``release_1.json`` is that commit's own output: with its package on the path, run this file. Never remake it
with a later version.
"""

import inspect
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from surface import flags, signatures

import gendiff

FROZEN = Path(__file__).with_name("release_1.json")
NUMBERS = ("pvalue", "qvalue", "split_pvalue", "statistic", "n_active_u", "n_active_v", "n_active_joint")
STANDARDIZE = ("scale", "center", "rank", "none")


def cohort():
    """Three groups of skewed genes. The first links differ in C, and one gene is nearly constant."""
    rng = np.random.default_rng(2013)
    group = np.repeat(["A", "B", "C"], [44, 37, 60])
    x = rng.standard_t(6, (len(group), 30))
    for gene in range(1, 30):
        x[:, gene] += np.where((group == "C") & (gene < 4), -0.3, 0.6) * x[:, gene - 1]
    x[:, 29] = rng.random(len(group)) < 0.08
    annotations = {
        "group": group.astype(object),
        "drug": x[:, 0] + np.where(group == "C", 0.2, 1) * x[:, 5] + rng.standard_normal(len(group)),
        "age": rng.uniform(30, 80, len(group)),
        "batch": rng.choice(["b1", "b2"], len(group)).astype(object),
    }
    return xr.Dataset(
        {"expression": (("sample", "gene"), x)} | {name: ("sample", v) for name, v in annotations.items()},
        coords={"sample": [f"s{i}" for i in range(len(group))], "gene": [f"g{i}" for i in range(30)]},
    )


class Means:
    """A user's own model: independent genes of unit variance."""

    min_genes = 1

    def screen(self, data, held_out):
        return np.argsort(-np.abs(data.y.mean(axis=0)))[:3]

    def fit(self, data, active):
        mean = np.zeros(data.y.shape[1])
        mean[active] = data.y.mean(axis=0)[active]
        return mean, -((data.y - mean) ** 2).sum() / 2

    def scores(self, data, parameters, estimate):
        return (data.y - estimate)[:, parameters]


def calls():
    for response, null in itertools.product((None, "drug"), ("permutation", "asymptotic")):
        base = {"response": response, "null": null}
        for standardize, covariates in itertools.product(STANDARDIZE, (None, ["age", "batch"])):
            yield base | {"standardize": standardize, "covariates": covariates}
        for screening in ("cv", "bic", "budget"):
            yield base | {"screening": screening, "seed": 7, "correction": "holm"}
        yield base | {"fraction": 0.4, "max_active": 4, "gamma_min": 0.3, "correction": "by"}
    for response in (None, "drug"):
        yield {"response": response, "null": "asymptotic", "weights": "theorem"}
        yield {"response": response, "null": "asymptotic", "information": "sample", "max_active": 2}


def compared(**arguments):
    sets = {"first": [f"g{i}" for i in range(7)], "all": [f"g{i}" for i in range(30)]}
    return gendiff.compare(cohort(), by="group", gene_sets=sets, splits=3, **arguments)


def of_arrays(name, null):
    data = cohort()
    u, v = (data.isel(sample=data["group"].to_numpy() == each) for each in "AC")
    x_u, x_v = u["expression"].to_numpy()[:, :12], v["expression"].to_numpy()[:, :12]
    if name == "diffreg":
        return gendiff.diffreg(x_u, u["drug"].to_numpy(), x_v, v["drug"].to_numpy(), null=null, splits=6)
    return gendiff.diffnet(x_u, x_v, null=null, splits=6, model=Means() if name == "custom" else None)


def explained(response):
    found = gendiff.explain(cohort(), compared(response=response), comparison="A vs C", gene_set="first")
    return {name: found[name].to_numpy().tolist() for name in ("difference", "pvalue", "qvalue", "chosen_u")}


def numbers(result):
    return {name: result[name].to_numpy().ravel().tolist() for name in NUMBERS}


def backtested():
    outcome = gendiff.backtest(cohort().isel(gene=slice(8)), by="group", runs=4, splits=2)
    return {name: outcome[name].to_numpy().ravel().tolist() for name in ("split_pvalue", "rate")}


CASES = {
    **{json.dumps(call): lambda call=call: numbers(compared(**call)) for call in calls()},
    **{
        f"{name} {null}": lambda name=name, null=null: numbers(of_arrays(name, null))
        for name in ("diffnet", "diffreg", "custom")
        for null in ("permutation", "asymptotic")
    },
    "explain network": lambda: explained(None),
    "explain regression": lambda: explained("drug"),
    "backtest": backtested,
}


@pytest.fixture(scope="module")
def frozen():
    return json.loads(FROZEN.read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_numbers_are_the_same(case, frozen):
    found = CASES[case]()
    for name, expected in frozen["numbers"][case].items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-6, atol=1e-9 * ("value" not in name))


def test_every_public_name_is_there(frozen):
    assert set(frozen["names"]) <= set(gendiff.__all__)


def test_every_call_still_binds(frozen):
    now = signatures()
    for name, released in frozen["signatures"].items():
        positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert not [each for each in released if each not in now[name]], name
        required = [each for each in now[name] if each[2] == repr(inspect.Parameter.empty)]
        assert not [each for each in required if each not in released], name


def test_every_flag_is_still_taken(frozen):
    now = flags()
    for command, released in frozen["flags"].items():
        for flag, (required, multiple, default) in released.items():
            assert now[command][flag][0] <= required, (command, flag)
            assert now[command][flag][1] >= multiple, (command, flag)
            assert now[command][flag][2] == default, (command, flag)
        assert not [flag for flag, kind in now[command].items() if kind[0] and flag not in released]


if __name__ == "__main__":
    parts = {
        "names": gendiff.__all__,
        "signatures": signatures(),
        "flags": flags(),
        "numbers": {name: case() for name, case in CASES.items()},
    }
    FROZEN.write_text(json.dumps(parts) + "\n", encoding="utf-8")
