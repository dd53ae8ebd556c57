import numpy as np
import pytest
import xarray as xr

import gendiff
from gendiff._result import variables
from gendiff._result.stored.carrying import carried_records

FEWER = {"gene_sets": {"middle": [f"g{i}" for i in range(4, 14)]}, "groups": ["B", "C"], "splits": 2}


def stored(output):
    return int(gendiff.open_result(output)["split_pvalue"].count())


@pytest.mark.parametrize(
    ("before", "always"),
    [
        ({"splits": 2}, {}),
        ({"gene_sets": FEWER["gene_sets"]}, {"response": "drug"}),
        ({"groups": ["B", "C"]}, {"covariates": "batch"}),
        ({"reference": "B"}, {}),
        ({"correction": "holm"}, {}),
        (FEWER, {"method": "crossfit"}),
        ({"gene_sets": FEWER["gene_sets"], "splits": 2}, {"contrast": "any"}),
        (FEWER, {"response": ["other", "drug"]}),
    ],
)
def test_an_extension_runs_only_the_new_tests_and_equals_a_fresh_run(screen, output, sent, before, always):
    fresh = screen(**always)
    screen(output=output, **always | before)
    with pytest.raises(gendiff.InputError, match="extend=True"):
        screen(output=output, **always)
    left = fresh["split_pvalue"].size - stored(output)
    sent.clear()
    xr.testing.assert_identical(screen(output=output, extend=True, **always), fresh)
    assert sum(sent) == left
    xr.testing.assert_identical(gendiff.open_result(output), fresh)
    assert not (output / "checkpoint").exists()


def test_unfinished_runs_and_extensions_are_extended(screen, sets, interrupt, output, sent):
    backwards = dict(reversed(sets.items()))
    fresh = screen(splits=6, gene_sets=backwards)
    interrupt(tests=2, groups=["A", "C"], extend=True)
    interrupt(tests=5, extend=True)
    left = 54 - stored(output)
    assert 18 < left < 50
    sent.clear()
    once = {name: iter(genes) for name, genes in backwards.items()}
    xr.testing.assert_identical(screen(output=output, extend=True, splits=6, gene_sets=once), fresh)
    assert sum(sent) == left


@pytest.mark.parametrize("name", ["network.zarr", "network-partial.zarr"])
def test_a_run_of_format_1_is_extended(released, sent, name):
    sets = {"new": ["g1", "g7"], "first": ["g0", "g1", "g2", "g3"], "rest": ["g3", "g4", "g5", "g6", "g7"]}
    cohort, kept = gendiff.open_cohort(released / "cohort.zarr"), stored(released / name)
    arguments = {"by": "group", "gene_sets": sets, "splits": 5}
    extended = gendiff.compare(cohort, output=released / name, extend=True, **arguments)
    assert sum(sent) == extended["split_pvalue"].size - kept
    fresh = gendiff.compare(cohort, **arguments)
    for variable in ("pvalue", "qvalue", "statistic", "n_active_joint"):
        xr.testing.assert_allclose(extended[variable], fresh[variable], rtol=1e-6)


def test_other_changes_are_refused_by_name_and_touch_nothing(screen, cohort, sets, output):
    first = screen(output=output)
    edited = cohort.copy(deep=True)
    edited["expression"][0, 0] += 1
    more = sets | {"more": ["g1", "g9"]}
    refusals = [
        ({"seed": 1, "splits": 5}, "seed was 0 and is now 1"),
        ({"response": "drug"}, "response was None"),
        ({"splits": 3}, "splits was 4 and is now 3"),
        ({"groups": ["A", "B"]}, "comparisons 'A vs C', 'B vs C' would be lost"),
        ({"gene_sets": FEWER["gene_sets"]}, "sets 'last', 'rewired' would be lost"),
        ({"gene_sets": more | {"last": ["g1", "g2"]}}, "sets 'last' have other genes"),
        ({"data": edited, "splits": 5}, "data of its tests differ"),
        ({"data": edited, "gene_sets": more}, "data of its tests differ"),
        ({"data": cohort.isel(sample=slice(1, None)), "gene_sets": more}, "data of its tests differ"),
        ({"overwrite": True}, "only one of them"),
        ({"output": None}, "needs the output"),
    ]
    for arguments, message in refusals:
        with pytest.raises(gendiff.InputError, match=message):
            screen(**{"output": output, "extend": True} | arguments)
    xr.testing.assert_identical(gendiff.open_result(output), first)


@pytest.mark.parametrize("contrast", ["any", "rest"])
def test_a_contrast_of_all_groups_takes_no_further_group(screen, output, contrast):
    screen(output=output, contrast=contrast, groups=["A", "B"], splits=1)
    with pytest.raises(gendiff.InputError, match=r"groups was \['A', 'B'\]"):
        screen(output=output, contrast=contrast, splits=1, extend=True)


def test_any_computed_variable_is_carried_by_its_labels(monkeypatch):
    specs = {
        "by_side": variables.Spec((*variables.CELL, "side"), "f8", "", computed=True),
        "by_cell": variables.Spec(variables.CELL, "f8", "", computed=True),
    }
    for name, spec in specs.items():
        monkeypatch.setitem(variables.VARIABLES, name, spec)
        monkeypatch.setitem(variables.SPECS, name, spec)
    labels = {"comparison": ["x"], "gene_set": ["b"], "side": ["up", "down"]}
    earlier = xr.Dataset(
        {"by_side": (list(labels), [[[1.0, 2.0]]]), "by_cell": (list(labels)[:2], [[3.0]])}, labels
    )
    outline = xr.Dataset(coords=labels | {"response": [""], "gene_set": ["a", "b"], "side": ["down", "up"]})
    (records,) = carried_records(earlier, outline)
    assert (records["place"].tolist(), records["by_cell"].tolist()) == ([1], [3])
    np.testing.assert_array_equal(records["by_side"], [[2, 1]])


def test_effects_are_added_to_a_result_of_format_1(screen, output, sent):
    fresh = screen()
    added = [name for name, spec in variables.VARIABLES.items() if spec.formerly is not None]
    fresh.drop_vars(added).assign_attrs(format_version=1).to_zarr(output, consolidated=False)
    sent.clear()
    assert screen(output=output)["effect"].isnull().all()
    xr.testing.assert_identical(screen(output=output, extend=True), fresh)
    assert sum(sent) == 0
