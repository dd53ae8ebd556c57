import json

import numpy as np
import pytest
import xarray as xr
from scipy.stats import false_discovery_control
from sklearn.linear_model import Lasso

import gendiff
from gendiff._execute import batches
from gendiff._models.network.model import Network
from gendiff._plan import working_copy
from gendiff._result.variables import SPECS, belongs, matched_genes
from gendiff._stats.correction import correct
from gendiff._stats.design import Population, stable_key
from gendiff._stats.split import run_splits


def test_a_screen_finds_the_rewired_set(screen):
    result = screen(splits=10)
    assert result["comparison"].values.tolist() == ["A vs B", "A vs C", "B vs C"]
    assert result["n_u"].values.tolist() == [40, 40, 34]
    assert result["group_v"].values.tolist() == ["B", "C", "C"]
    assert (result["qvalue"].sel(gene_set="rewired", comparison=["A vs C", "B vs C"]) < 1e-3).all()
    assert (result["qvalue"] < 1e-3).sum() == 2


def test_a_result_has_the_documented_variables_and_json_attributes(screen, sets):
    result = screen(seed=np.int64(3), covariates=["batch", "AGE"])
    assert set(result.variables) == {name for name, spec in SPECS.items() if belongs(spec, result)} - {
        "response"
    }
    assert result["pvalue"].dims == ("comparison", "gene_set")
    assert result["statistic"].dims == ("comparison", "gene_set", "split")
    assert matched_genes(result, "middle") == sorted(sets["middle"])
    attrs = json.loads(json.dumps(result.attrs))
    assert attrs == result.attrs
    expected = {"seed": 3, "covariates": ["age", "batch"], "model": "network", "screening": "budget"}
    assert attrs.items() >= (expected | {"standardize": "scale", "complete": True}).items()


def test_each_number_is_that_of_the_statistics_on_the_cells_own_data(screen, cohort, sets):
    def population(group):
        samples = sorted(cohort["sample"].values[cohort["group"] == group])
        values = cohort["expression"].sel(sample=samples, gene=sorted(sets["middle"])).values
        return Population(gendiff.Sample(values), stable_key(samples))

    [direct] = run_splits(Network(), [population("B"), population("C")], [(0, 1)], range(4))
    cell = screen().sel(comparison="B vs C", gene_set="middle")
    for name in direct[0]._fields:
        np.testing.assert_allclose(cell[name], [getattr(split, name) for split in direct], rtol=1e-9)
    assert cell["pvalue"] == gendiff.aggregate_pvalues(cell["split_pvalue"])


@pytest.mark.parametrize("arguments", [{}, {"response": "drug", "covariates": ["age", "batch"]}])
def test_no_order_and_no_chunking_changes_a_number(screen, cohort, sets, same_numbers, arguments):
    rng = np.random.default_rng(0)
    shuffled = cohort.isel({dim: rng.permutation(size) for dim, size in cohort.sizes.items()})
    backwards = {name: genes[::-1] for name, genes in reversed(sets.items())}
    other = screen(shuffled.chunk(sample=17, gene=5).transpose(), gene_sets=backwards, **arguments)
    same_numbers(screen(**arguments), other.sel(gene_set=list(sets)))


def test_the_fingerprint_follows_the_data_and_not_their_order(screen, cohort):
    fingerprint = screen(splits=1).attrs["fingerprint"]
    backwards = cohort.isel(sample=slice(None, None, -1), gene=slice(None, None, -1))
    assert screen(backwards, splits=1).attrs["fingerprint"] == fingerprint
    cohort["expression"][7, 3] += 1e-9
    assert screen(splits=1).attrs["fingerprint"] != fingerprint


def test_a_cell_does_not_depend_on_the_rest_of_the_run(screen, cohort, sets, same_numbers):
    cohort["expression"][-1, 6] = np.nan
    cohort["other"][:5] = np.nan
    whole = screen(response=["other", "drug"], covariates="batch").sel(response="drug", drop=True)
    alone = screen(
        pairs=[("B", "A")], gene_sets={"middle": sets["middle"]}, response="drug", covariates="batch"
    )
    same_numbers(alone, whole.sel(comparison=["A vs B"], gene_set=["middle"]), but=["qvalue"])


def test_the_size_of_batches_and_blocks_changes_nothing(screen, monkeypatch, same_numbers):
    expected = screen()
    monkeypatch.setattr(batches, "MAX_TESTS", 1)
    monkeypatch.setattr(working_copy, "BLOCK_VALUES", 400)
    monkeypatch.setattr("gendiff._base.scratch.MEMORY_BYTES", 100)
    same_numbers(screen(), expected)


def test_the_seed_matters(screen):
    assert (screen(seed=1)["statistic"] != screen(seed=2)["statistic"]).all()


def test_a_group_is_screened_once_for_all_its_comparisons(screen, make_cohort, monkeypatch):
    screened, choose = [], Network.screen
    monkeypatch.setattr(Network, "screen", lambda *arguments: screened.append(1) or choose(*arguments))
    screen(make_cohort(dict.fromkeys("ABCDE", 20)), splits=2, null="asymptotic", screening="bic")
    groups, pooled_pairs = 5, 10
    assert len(screened) == (groups + pooled_pairs) * 3 * 2


def test_a_lazy_cohort_is_read_once_and_only_where_needed(screen, cohort, monkeypatch):
    read = []

    def spy(block, block_id):
        read.append(block_id[1])
        return block

    lazy = cohort["expression"].chunk(gene=1).data.map_blocks(spy, meta=np.empty((0, 0)))
    monkeypatch.setattr(working_copy, "BLOCK_VALUES", 400)
    overlapping = {str(start): [f"g{i}" for i in range(start, start + 5)] for start in range(6)}
    screen(cohort.assign(expression=(("sample", "gene"), lazy)), gene_sets=overlapping)
    assert sorted(read) == list(range(10))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"groups": ["C", "A"]}, ["A vs C"]),
        ({"reference": "B"}, ["A vs B", "B vs C"]),
        ({"reference": "B", "groups": "C"}, ["B vs C"]),
        ({"pairs": [("C", "B"), ("A", "C"), ("B", "C")]}, ["A vs C", "B vs C"]),
    ],
)
def test_choosing_the_comparisons(screen, arguments, expected):
    assert screen(splits=1, **arguments)["comparison"].values.tolist() == expected


def test_numeric_labels_are_named_as_typed(screen, cohort):
    cohort["stage"] = "sample", np.resize([1, 2, 2.5, np.nan], cohort.sizes["sample"])
    result = screen(by="stage", reference=2, splits=1)
    assert result["comparison"].values.tolist() == ["1 vs 2", "2 vs 2.5"]


def test_a_list_of_responses_adds_a_dimension(screen):
    result = screen(response=["drug", "other"], gene_sets=None, splits=10)
    assert result["pvalue"].dims == ("response", "comparison", "gene_set")
    assert result.attrs["standardize"] == "center"
    assert (result["pvalue"] < 1e-3).squeeze().values.tolist() == [[False, True, True], [False] * 3]
    assert screen(response=["drug"], splits=1).sizes["response"] == 1


def test_an_estimator_is_recorded_with_its_settings(screen):
    assert "alpha=0.3" in screen(response="drug", screening=Lasso(alpha=0.3), splits=1).attrs["screening"]


def test_gene_sets_may_be_a_file(screen, sets, tmp_path, same_numbers):
    (path := tmp_path / "sets.gmt").write_text(
        "".join("\t".join([n, "-", *g]) + "\n" for n, g in sets.items())
    )
    same_numbers(screen(gene_sets=path), screen())


@pytest.mark.parametrize("method", ["bh", "by"])
def test_qvalues_cover_the_tested_cells_only(screen, sets, method):
    result = screen(gene_sets=sets | {"tiny": ["g1"]}, correction=method)
    tested = result.sel(gene_set=list(sets))
    expected = false_discovery_control(tested["pvalue"].values.ravel(), method=method)
    np.testing.assert_allclose(tested["qvalue"].values.ravel(), expected)
    assert result["qvalue"].sel(gene_set="tiny").isnull().all()


def test_holm():
    adjusted = correct(np.array([0.04, 0.01, 0.6, 0.012, 0.7]), "holm")
    np.testing.assert_allclose(adjusted, [0.12, 0.05, 1, 0.05, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "subtype"}, "by: there is no 'subtype'.*'group'"),
        ({"by": "age"}, "looks like an identifier or a measurement"),
        ({"groups": ["A", "Z"]}, "groups names 'Z'.*'A', 'B', 'C'"),
        ({"groups": ["A"]}, "no pair of groups"),
        ({"reference": "Z"}, "reference names 'Z'"),
        ({"pairs": ("A", "B")}, "two different groups"),
        ({"pairs": [("A", "A")]}, "two different groups"),
        ({"pairs": [("A", "B")], "reference": "A"}, "leave out groups and reference"),
        ({"response": "batch"}, "must be numeric.*'b"),
        ({"response": []}, "empty list"),
        ({"covariates": ["group"]}, "more than one of"),
        ({"covariates": ["purity"]}, "covariates: there is no 'purity'"),
        ({"gene_sets": ["g1", "g2"]}, "mapping from names to genes"),
        ({"gene_sets": {"a": "g1"}}, "must be a list of genes"),
        ({"gene_sets": {"a": ["TP53"]}}, "'TP53'.*'g0'"),
        ({"correction": "fdr"}, "correction must be one of"),
        ({"min_genes": 9, "max_genes": 5}, "max_genes must be .* at least 9"),
        ({"splits": 0}, "splits must be"),
        ({"model": object()}, "see gendiff.Model"),
        ({"client": "tcp://127.0.0.1:1"}, r"Client\(cluster\)"),
        ({"worker_timeout": 0}, "worker_timeout"),
    ],
)
def test_bad_arguments_are_named(screen, arguments, message):
    with pytest.raises(gendiff.InputError, match=message):
        screen(**arguments)


def test_a_network_past_the_limit_is_refused_before_any_value_is_read(screen, make_cohort):
    cohort = make_cohort(genes=Network.max_genes + 1)
    unreadable = cohort["expression"].chunk().data.map_blocks(pytest.fail, meta=np.empty((0, 0)))
    with pytest.raises(gendiff.InputError, match=r"at most 1,000 genes.*--max-genes"):
        screen(cohort.assign(expression=(("sample", "gene"), unreadable)), gene_sets=None)

    sets = {"all": cohort["gene"].values, "few": ["g0", "g1", "g2"]}
    status = screen(cohort, gene_sets=sets, max_genes=500)["status"]
    assert status.values.tolist() == [["too many genes", "ok"]] * 3
    assert (screen(cohort, gene_sets=None, response="drug", splits=1)["status"] == "ok").all()


def test_the_cohort_is_left_as_it_was(screen, cohort):
    before = cohort.copy(deep=True)
    screen(response="drug", covariates=["age", "batch"])
    xr.testing.assert_identical(cohort, before)
