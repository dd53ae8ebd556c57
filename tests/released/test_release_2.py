"""What commit 40ba60b computed and accepted, which every later release must too, but for ``corrections.py``.

``release_2.json`` is that commit's own output: with its package on the path, run this file. Never remake it
with a later version. A later version may add variables and attributes.
"""

import functools
import inspect
import json
import runpy
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from surface import flags, signatures

import gendiff

FROZEN = Path(__file__).with_name("release_2.json")
CORRECTED = runpy.run_path(str(Path(__file__).with_name("corrections.py")))["CORRECTED"]
NOT_FROZEN = {"gendiff_version", "format_version", "fingerprint"}
SETS = {"first": [f"g{i}" for i in range(6)], "second": [f"g{i}" for i in range(5, 14)]}
STANDARDIZE = ("scale", "center", "rank", "none")


def cohort(kind="plain"):
    """Three unequal groups of heavy-tailed genes. In C the first links differ, as do the coefficients.

    "gaps" has missing values, "outliers" has three samples of A that stand far apart, and in "rare" one gene
    is nearly constant.
    """
    rng = np.random.default_rng(2017)
    sizes = [48, 36, 60]
    group, n = np.repeat(["A", "B", "C"], sizes), sum(sizes)
    x = rng.standard_t(8, (n, 24))
    for gene in range(1, 24):
        x[:, gene] += np.where((group == "C") & (gene < 4), -0.3, 0.7) * x[:, gene - 1]
    signal = x[:, 0] + np.where(group == "C", -0.3, 0.8) * x[:, 5]
    death, censoring = rng.exponential(np.exp(-0.6 * signal)), rng.exponential(3, n)
    within = np.concatenate([np.arange(size) for size in sizes])
    annotations = {
        "group": group,
        "uneven": np.where((group == "C") & (within < 16), "few", "many"),
        "drug": signal + rng.standard_normal(n),
        "dose": x[:, 7] + rng.standard_normal(n),
        "relapse": (signal + rng.logistic(size=n) > 0).astype(float),
        "time": np.ceil(20 * np.minimum(death, censoring)),
        "dead": (death < censoring).astype(float),
        "age": rng.uniform(30, 60, n) + 20 * (group == "C"),
        "batch": rng.choice(["b1", "b2"], n),
        "plate": rng.integers(1, 4, n).astype(float),
        # A patient has at most one sample in a group, and a donor has two or three in a single group.
        "patient": np.array([f"p{i}" for i in within]),
        "donor": np.array([f"{label}{int(i / 2.5)}" for label, i in zip(group, within, strict=True)]),
    }
    if kind == "gaps":
        x[rng.random(x.shape) < 0.08 * (np.arange(24) % 2)] = np.nan
        annotations["drug"][::17] = np.nan
    if kind == "outliers":
        x[[3, 11, 20], :6] += 14 * np.array([1, -1, 1, -1, 1, -1])
    if kind == "rare":
        x[:, 13] = within % 18 == 0
    return xr.Dataset(
        {"expression": (("sample", "gene"), x)}
        | {
            name: ("sample", v.astype(object) if v.dtype.kind == "U" else v)
            for name, v in annotations.items()
        },
        coords={"sample": [f"s{i}" for i in range(n)], "gene": [f"g{i}" for i in range(24)]},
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


MODELS = {
    "network": {},
    "linear": {"response": "drug"},
    "logistic": {"response": "relapse", "family": "binomial"},
    "cox": {"response": "time", "event": "dead"},
    "own": {"model": Means()},
}
BUILT_IN = ("network", "linear", "logistic", "cox")
TWO = {"groups": ["A", "C"]}
DESIGNS = {
    "pairwise": {},
    "rest": {"contrast": "rest", "reference": "C"},
    "any": {"contrast": "any"},
    "trend": {"contrast": "trend", "by": "age"},
    "subjects paired": TWO | {"subject": "patient"},
    "subjects repeated": TWO | {"subject": "donor"},
    "unequal": {"by": "uneven"},
    "covariates": TWO | {"covariates": ["age", "batch"]},
}
VARIANTS = {
    **{f"standardize {each}": TWO | {"standardize": each} for each in STANDARDIZE},
    **{f"screening {each}": TWO | {"screening": each, "seed": 7} for each in ("cv", "bic")},
    "fraction": TWO | {"fraction": 0.35, "correction": "holm"},
    "max_active": TWO | {"max_active": 2, "correction": "by"},
    "rare gene": TWO | {"kind": "rare"},
    "missing dropped": TWO | {"kind": "gaps"},
    "multisplit": TWO | {"method": "multisplit"},
    "multisplit asymptotic": TWO | {"method": "multisplit", "null": "asymptotic", "covariates": "age"},
}
RUNS = {
    **{f"{model} {name}": MODELS[model] | design for model in MODELS for name, design in DESIGNS.items()},
    **{f"{model} {name}": MODELS[model] | more for model in BUILT_IN[:2] for name, more in VARIANTS.items()},
    **{
        f"{model} {name}": MODELS[model] | VARIANTS[name]
        for model in BUILT_IN[2:]
        for name in ("standardize rank", "max_active")
    },
    **{f"{model} background": MODELS[model] | TWO | {"background": 6} for model in BUILT_IN},
    "network background any": {"contrast": "any", "background": 6},
    "network background multisplit": TWO | {"method": "multisplit", "background": 6},
    "network missing pairwise": TWO | {"kind": "gaps", "missing": "pairwise"},
    "network missing pairwise any subjects": {
        "kind": "gaps",
        "missing": "pairwise",
        "contrast": "any",
        "subject": "patient",
        "covariates": "age",
    },
    "network rest of each": {"contrast": "rest", "covariates": "plate", "categorical": "plate"},
    "network trend of labels": {"contrast": "trend", "groups": ["B", "A", "C"]},
    "network trend subjects": {"contrast": "trend", "by": "age", "subject": "donor", "covariates": "batch"},
    "network outliers": TWO | {"kind": "outliers"},
    "linear outliers": MODELS["linear"] | TWO | {"kind": "outliers"},
    "linear responses": TWO | {"response": ["drug", "dose"]},
}
EXPLAINED = [
    *(
        f"{model} {design}"
        for model in BUILT_IN
        for design in (
            "pairwise",
            "rest",
            "any",
            "trend",
            "subjects paired",
            "subjects repeated",
            "covariates",
        )
    ),
    "network missing pairwise",
    "network multisplit",
    "network outliers",
    "linear outliers",
]


@functools.cache
def compared(run):
    arguments = {"by": "group", "gene_sets": SETS, "splits": 2, "method": "crossfit"} | RUNS[run]
    return gendiff.compare(cohort(arguments.pop("kind", "plain")), **arguments)


def explained(run, **arguments):
    """The explanation in the order of its labels, so that a corrected p-value moves no other variable."""
    cell = {"gene_set": "first"} | ({"comparison": "A vs C"} if run.endswith(" pairwise") else {})
    found = gendiff.explain(cohort(RUNS[run].get("kind", "plain")), compared(run), **cell | arguments)
    found["order.gene"] = ("rank", found["gene"].to_numpy())
    if "edge" in found.dims:
        found["order.edge"] = ("place", found["gene_a"].to_numpy() + " " + found["gene_b"].to_numpy())
        found = found.sortby(["gene_a", "gene_b"])
    found["influential.names"] = ("named", found["sample"].to_numpy()[found["influential"].to_numpy()])
    return found.sortby("gene").isel(sample=slice(3, None, 17))


def of_arrays(model, subject):
    data = cohort()
    u, v = (data.isel(sample=data["group"].to_numpy() == each) for each in "AC")
    x_u, x_v, y_u, y_v = (
        each[name].to_numpy()
        for name in ("expression", MODELS[model].get("response", "drug"))
        for each in (u, v)
    )
    options = {"subjects": (u[subject].to_numpy(), v[subject].to_numpy()), "splits": 2}
    if model == "network":
        ages = (u["age"].to_numpy(), v["age"].to_numpy())
        return gendiff.diffnet(x_u[:, :8], x_v[:, :8], covariates=ages, **options)
    return gendiff.diffreg(x_u, y_u, x_v, y_v, family=MODELS[model].get("family", "gaussian"), **options)


def backtested(run):
    arguments = {"by": "group", "gene_sets": SETS, "splits": 2, "method": "crossfit"} | RUNS[run]
    return gendiff.backtest(cohort(), runs=3, **arguments)


CASES = {
    **{f"compare {run}": functools.partial(compared, run) for run in RUNS},
    **{f"explain {run}": functools.partial(explained, run) for run in EXPLAINED},
    **{
        f"explain network {design} not partial": functools.partial(
            explained, f"network {design}", partial=False
        )
        for design in ("pairwise", "subjects repeated", "missing pairwise")
    },
    "explain network any of one group": functools.partial(explained, "network any", comparison="B vs rest"),
    **{
        f"arrays {model} subjects {name}": functools.partial(of_arrays, model, subject)
        for model in BUILT_IN[:3]
        for name, subject in (("paired", "patient"), ("repeated", "donor"))
    },
    **{
        f"backtest {run}": functools.partial(backtested, run)
        for run in (
            *(f"network {design}" for design in DESIGNS),
            *(f"{model} pairwise" for model in BUILT_IN[1:]),
        )
    },
}


def contents(found):
    """Every variable as a flat list, and every attribute as a list of one."""
    attrs = {name: value for name, value in found.attrs.items() if name not in NOT_FROZEN}
    if (
        "Means" in attrs["model"]
    ):  # Its description may name the module, which depends on how this file is run.
        del attrs["model"]
    return {name: each.to_numpy().ravel().tolist() for name, each in found.variables.items()} | {
        f"attrs.{name}": [value] for name, value in attrs.items()
    }


def is_corrected(case, name):
    return any(fnmatchcase(case, cases) and fnmatchcase(name, names) for cases, names, _ in CORRECTED)


@pytest.fixture(scope="module")
def frozen():
    """The file holds what most cases of a function share only once, under that function's name."""
    parts = json.loads(FROZEN.read_text(encoding="utf-8"))
    for case, own in parts["numbers"].items():
        parts["numbers"][case] = parts["shared"][case.split()[0]] | own
    return parts


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_numbers_are_the_same(case, frozen):
    found, released = contents(CASES[case]()), frozen["numbers"][case]
    assert not released.keys() - found.keys()
    for name, expected in released.items():
        if is_corrected(case, name):
            continue
        if any(isinstance(each, float) for each in expected):
            atol = 0 if "value" in name else 1e-9
            np.testing.assert_allclose(found[name], expected, rtol=1e-6, atol=atol, err_msg=name)
        else:
            assert found[name] == expected, name


def test_each_correction_names_a_frozen_number_and_gives_a_reason(frozen):
    stored = runpy.run_path(str(Path(__file__).with_name("test_stores_2.py")))["RUNS"]
    names = {name for released in frozen["numbers"].values() for name in released}
    for cases, variables, reason in CORRECTED:
        assert any(fnmatchcase(case, cases) for case in (*CASES, *(f"stored {run}" for run in stored))), cases
        assert any(fnmatchcase(name, variables) for name in names), variables
        assert reason.strip()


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


def freeze():
    numbers = {
        case: {
            name: [float(f"{each:.8g}") if isinstance(each, float) else each for each in values]
            for name, values in contents(run()).items()
        }
        for case, run in CASES.items()
    }
    shared = {}
    for function in dict.fromkeys(case.split()[0] for case in CASES):
        alike = [found for case, found in numbers.items() if case.split()[0] == function]
        shared[function] = {}
        for name in [name for name in alike[0] if all(name in found for found in alike)]:
            values = [found[name] for found in alike]
            shared[function][name] = usual = max(values, key=values.count)
            for found in alike:
                if found[name] == usual:
                    del found[name]
    parts = {"names": gendiff.__all__, "signatures": signatures(), "flags": flags()}
    text = json.dumps(parts | {"shared": shared, "numbers": numbers}, separators=(",", ":"))
    FROZEN.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    freeze()
