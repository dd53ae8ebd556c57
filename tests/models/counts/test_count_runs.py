"""Raw counts as a user meets them: in `compare`, `backtest`, `explain`, the report and the commands."""

import warnings

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import gendiff
from gendiff._cli.app import app
from gendiff._stats.design import are_single_cells

SETS = {"linked": list("ABCD"), "others": list("ABEFGH")}
DESIGNS = {
    "bulk": ({"n": 300}, {}),
    "bulk in lanes": ({"n": 300}, {"confounders": "lane", "covariates": "age"}),
    "cells": ({"n": 12, "cells": 40}, {"subject": "giver"}),
    "cells in lanes": (
        {"n": 16, "cells": 40},
        {"subject": "giver", "confounders": "lane", "covariates": "age"},
    ),
}


def compare(cohort, **options):
    return gendiff.compare(
        cohort, **{"by": "group", "gene_sets": SETS, "counts": True, "splits": 10} | options
    )


def logged(cohort):
    counts = cohort["expression"]
    return cohort.assign(expression=np.log1p(counts / counts.sum("gene") * 5000))


def assert_same(one, other):
    for name in ("pvalue", "effect_squared"):
        np.testing.assert_allclose(one[name], other[name], rtol=1e-8)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_new_link_is_found_and_named_in_the_shallower_group(counted, design):
    drawn, options = DESIGNS[design]
    cohort = counted(differs=True, mean=80, **drawn)
    result = compare(cohort, **options).squeeze()
    assert result.attrs["method"] == "crossfit"
    assert result["pvalue"].sel(gene_set="linked") < 0.01 < result["pvalue"].sel(gene_set="others")
    link = 0.8 * 0.16 / (0.16 + 1 / 20)
    assert result["effect"].sel(gene_set="linked") == pytest.approx(link / np.sqrt(6), abs=0.08)

    found = gendiff.explain(cohort, result, partial=False)
    top = found.isel(edge=0)
    assert found.attrs["reproduced"]
    assert (top["gene_a"], top["gene_b"]) == ("C", "D")
    np.testing.assert_allclose([top["correlation_u"], top["correlation_v"]], [link, 0], atol=0.2)
    assert set(found["gene"].values[found["gene_qvalue"] < 0.01]) == {"C", "D"}


def test_depth_alone_is_a_difference_on_the_log_scale_only(counted):
    cohort = counted(400, kept=0.05)
    with pytest.warns(UserWarning, match="of the values are 0.*counts=True"):
        assert (compare(logged(cohort), counts=False, method="crossfit")["pvalue"] < 1e-4).all()
    assert (compare(cohort)["pvalue"] > 0.01).all()


@pytest.mark.parametrize("design", ["bulk in lanes", "cells in lanes"])
def test_a_cell_depends_on_no_order_name_type_or_other_set(counted, design):
    drawn, options = DESIGNS[design]
    cohort, rng = counted(**drawn), np.random.default_rng(0)
    other = cohort.isel(sample=rng.permutation(cohort.sizes["sample"]), gene=rng.permutation(9))
    other = other.assign(
        group=xr.where(other["group"] == "a", "z", "b"), expression=other["expression"].astype("f4")
    )
    alone = compare(other.chunk(gene=2), gene_sets={"others": SETS["others"]}, keep_splits=False, **options)
    assert_same(compare(cohort, **options).sel(gene_set=["others"]), alone)


def test_the_depth_is_the_sum_unless_an_annotation_gives_it(counted):
    cohort = counted()
    sums, expected = cohort["expression"].sum("gene"), compare(cohort)
    fewer = cohort.drop_sel(gene="REST")
    assert_same(compare(cohort, depth="total"), expected)
    assert_same(compare(fewer.assign(UMIs=sums), depth="umis"), expected)
    assert_same(compare(fewer.assign(total=sums)), expected)
    assert_same(compare(fewer.assign(total=sums * 2, kept=sums).assign_attrs(depth="kept")), expected)
    assert not np.allclose(compare(fewer)["pvalue"], expected["pvalue"])


def test_samples_without_counts_and_genes_with_gaps_are_left_out(counted):
    cohort = counted().astype(object).assign(expression=lambda each: each["expression"].astype(float))
    cohort["expression"][0], cohort["expression"][1, 7] = 0, np.nan
    with pytest.warns(UserWarning, match="Missing values cost"):
        result = compare(cohort).squeeze()
    assert (result["n_u"], result["n_dropped_u"], result["n_missing"].values.tolist()) == (59, 1, [0, 1])
    assert (result["status"] == "ok").all()


def test_a_donor_with_one_cell_and_a_gene_with_one_count_do_no_harm(counted):
    cohort = counted(12, cells=40, differs=True, mean=80).isel(sample=slice(39, None))
    cohort["expression"][:, 0] = 0
    cohort["expression"][[5, -5], 0] = 1
    result = compare(cohort, subject="giver")
    assert not result["n_failed"].any()
    assert result["pvalue"].sel(gene_set="linked") < 0.01
    assert gendiff.explain(cohort, result, partial=False)["pvalue"].notnull().all()


def test_counts_beyond_two_bytes_are_kept(counted):
    cohort = counted(differs=True)
    cohort["expression"] *= 10_000
    assert gendiff.explain(cohort, compare(cohort), partial=False).attrs["reproduced"]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"response": "age"}, "response"),
        ({"model": object()}, "model="),
        ({"contrast": "any"}, "contrast='any'"),
        ({"contrast": "trend"}, "contrast='trend'"),
        ({"factors": 2}, "factors"),
        ({"background": 10}, "background"),
        ({"standardize": "rank"}, "standardize='rank'"),
        ({"missing": "pairwise"}, 'missing="pairwise"'),
        ({"screening": "bic"}, "screening"),
        ({"max_active": 5}, "max_active"),
        ({"method": "multisplit"}, 'method="multisplit"'),
        ({"null": "asymptotic"}, 'null="asymptotic"'),
        ({"counts": False, "depth": "age"}, "depth"),
    ],
)
def test_what_counts_do_not_support_is_refused_by_name(counted, options, named):
    with pytest.raises(gendiff.InputError, match="counts=True") as refusal:
        compare(counted(10), **options)
    assert named in str(refusal.value)


@pytest.mark.parametrize("with_total", [False, True])
@pytest.mark.parametrize("value", [2.5, -1])
def test_values_that_are_not_counts_are_refused(counted, value, with_total):
    cohort = counted(10)
    cohort = cohort.assign(total=cohort["expression"].sum("gene")) if with_total else cohort
    result, cohort["expression"] = compare(cohort), cohort["expression"].astype(float)
    cohort["expression"][3, 1] = value
    for run in (lambda: compare(cohort), lambda: gendiff.explain(cohort, result, partial=False)):
        with pytest.raises(gendiff.InputError, match=f"needs raw counts.* 'B' has {value}"):
            run()


@pytest.mark.parametrize(
    ("depth", "why"),
    [
        ("lane", "but has 'x'"),
        ("factor", "size factor"),
        ("few", "in the tested genes alone"),
        ("umis", "no 'umis'"),
        ("negative", "but has -1"),
    ],
)
def test_a_depth_that_is_no_total_is_refused(counted, depth, why):
    cohort = counted(10).assign(factor=("sample", np.full(20, 1.1)), few=("sample", np.full(20, 30)))
    with pytest.raises(gendiff.InputError, match=why):
        compare(cohort.assign(negative=("sample", np.full(20, -1))), depth=depth)


def test_a_depth_called_total_is_the_annotation_if_there_is_one_and_else_the_sum(counted):
    cohort = counted(10)
    sums = cohort["expression"].sum("gene")
    assert_same(compare(cohort, depth="total"), compare(cohort.assign(umis=sums), depth="umis"))
    more = sums + 100 * np.arange(20)
    assert_same(
        compare(cohort.assign(total=more), depth="total"), compare(cohort.assign(umis=more), depth="umis")
    )


@pytest.mark.parametrize(("cells", "expected"), [(9, False), (10, True)])
def test_samples_are_cells_from_ten_a_subject(cells, expected):
    assert are_single_cells([np.arange(80 * cells) // cells, np.arange(800) // 100]) == expected


def test_a_stored_run_is_not_resumed_with_other_depths(counted, tmp_path):
    cohort = counted(10)
    cohort["total"] = cohort["expression"].sum("gene")
    compare(cohort, output=tmp_path / "run.zarr")
    with pytest.raises(gendiff.InputError, match=r"another run|other data|differ"):
        compare(cohort.assign(total=cohort["total"] + 1), output=tmp_path / "run.zarr")


def test_a_backtest_takes_the_depth_from_all_genes(counted):
    cohort = counted(12, cells=15)
    options = {"by": "group", "gene_sets": SETS, "subject": "giver", "counts": True, "splits": 4, "runs": 3}
    outcome = gendiff.backtest(cohort, **options)
    assert (outcome["status"] == "ok").all()
    given = gendiff.backtest(cohort.assign(umis=cohort["expression"].sum("gene")), depth="umis", **options)
    np.testing.assert_array_equal(outcome["pvalue"], given["pvalue"])


def test_direct_links_are_not_told(counted):
    cohort = counted(20)
    with pytest.warns(UserWarning, match="Direct links cannot be told with counts=True"):
        assert gendiff.explain(cohort, compare(cohort)).attrs["measure"] == "correlation"


def test_comparisons_of_cells_and_of_samples_in_one_run_are_pointed_out(counted):
    cohort = counted(16, cells=10)
    donor = np.arange(320) // 10
    cohort["group"][donor >= 24] = "c"
    with pytest.warns(UserWarning, match="cells of each giver in 1 of the comparisons"):
        compare(cohort.isel(sample=(donor < 24) | (np.arange(320) % 10 == 0)), subject="giver")


@pytest.mark.parametrize(
    ("drawn", "total", "options", "expected"),
    [
        ({"kept": 0.5}, True, {}, r"a vs b: the typical depth \('total'\) is 2,\d+ against [45],\d+"),
        ({"kept": 0.5}, True, {"contrast": "any"}, "any: the typical depth"),
        ({"kept": 0.5, "mean": 2}, False, {}, r"a vs b: [34]\d% against 2\d% of the values are 0"),
        ({"kept": 0.8}, True, {}, None),
        ({"kept": 1, "mean": 1}, True, {}, None),
        ({"kept": 0.5, "mean": 2}, True, {"response": "age"}, None),
    ],
)
def test_the_log_scale_warns_of_uneven_depth_or_zeros(counted, drawn, total, options, expected):
    cohort = counted(**drawn)
    cohort = cohort.assign(total=cohort["expression"].sum("gene")) if total else cohort
    with (
        warnings.catch_warnings(action="error")
        if expected is None
        else pytest.warns(UserWarning, match=expected)
    ):
        compare(logged(cohort), counts=False, method="crossfit", splits=2, **options)


@pytest.mark.parametrize(("zeros", "warns"), [((20, 26), False), ((20, 28), True), ((1, 3), False)])
def test_the_odds_of_a_zero_must_differ_by_half_and_their_shares_by_three_points(zeros, warns):
    rng = np.random.default_rng(0)
    u, v = (
        rng.normal(size=(50, 100)) * [np.roll(np.arange(100) >= count, 2 * row) for row in range(50)]
        for count in zeros
    )
    with pytest.warns(UserWarning, match="are 0") if warns else warnings.catch_warnings(action="error"):
        gendiff.diffnet(u, v, method="crossfit", splits=2)


def test_among_several_groups_the_deepest_and_the_shallowest_are_named(counted):
    cohort = counted(90, kept=1)
    group, total = np.repeat(list("abc"), [20, 130, 30]), np.repeat([9000, 3000, 1000], [20, 130, 30])
    cohort = cohort.assign(group=("sample", group), total=("sample", total))
    with pytest.warns(UserWarning, match="is 9,000 against 1,000"):
        compare(logged(cohort), counts=False, method="crossfit", splits=2, contrast="any")


def test_counts_draw_no_warning_of_uneven_depth(counted):
    with warnings.catch_warnings(action="error"):
        compare(counted(kept=0.25))


@pytest.mark.parametrize("total", [True, False])
def test_a_scan_warns_of_the_same_and_names_a_remedy_that_it_has(counted, total):
    def cohort(kept):
        counts = counted(kept=kept, mean=2)
        return logged(counts.assign(total=counts["expression"].sum("gene")) if total else counts)

    with pytest.warns(UserWarning, match=f"{'typical depth' if total else 'are 0'}.*thin the deeper group"):
        gendiff.scan(cohort(kept=0.5), by="group", splits=2)
    with warnings.catch_warnings(action="error"):
        gendiff.scan(cohort(kept=1), by="group", splits=2)
        gendiff.find_modules(cohort(kept=0.5), by="group", min_genes=2, min_correlation=0.01)


@pytest.mark.filterwarnings("ignore:.*look like raw counts")
def test_from_an_h5ad_file_to_a_report(counted, tmp_path, monkeypatch):
    anndata, sparse = pytest.importorskip("anndata"), pytest.importorskip("scipy.sparse")
    cohort = counted(10, cells=30, differs=True, mean=80)
    monkeypatch.chdir(tmp_path)
    obs, var = cohort[["group", "giver"]].to_pandas(), cohort[["gene"]].to_pandas()
    anndata.AnnData(sparse.csr_matrix(cohort["expression"].values, dtype="f4"), obs, var).write_h5ad(
        "cells.h5ad"
    )
    (tmp_path / "sets.gmt").write_text(
        "".join(f"{name}\t\t{chr(9).join(genes)}\n" for name, genes in SETS.items())
    )
    said = ""
    for command in (
        "import cells.h5ad --output cells.zarr",
        "compare cells.zarr --by group --subject giver --counts --gene-sets sets.gmt --splits 10 --workers 1 "
        "--output run.zarr",
        "report run.zarr --top 1 --output report.html",
    ):
        done = CliRunner().invoke(app, command.split())
        assert done.exit_code == 0, done.output
        said += done.output
    assert "among the cells of each giver" in said
    assert_same(gendiff.open_result("run.zarr"), compare(cohort, subject="giver"))
    assert "Gene networks of counts" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("design", ["bulk", "cells in lanes"])
def test_a_link_replicates_at_other_depths_and_a_gap_in_depth_does_not(counted, design):
    drawn, options = DESIGNS[design]
    cohort = counted(differs=True, mean=80, **drawn)
    result = compare(cohort, depth="total", **options)
    for differs, kept in ((True, 3), (False, 0.25)):
        other = counted(differs=differs, kept=kept, seed=1, **drawn)
        other = other.assign(giver=other["giver"] + "'", umis=other["expression"].sum("gene"))
        found = gendiff.replicate(cohort, result, other, counts=True, ignore_names=True).squeeze()
        assert (found["pvalue"] < 0.001).values.tolist() == [differs, False]
        assert not differs or found["verdict"].sel(gene_set="linked") == "replicates"
        both = gendiff.explain(cohort, found, other=other, gene_set="linked", partial=False)
        assert not differs or both["held"].any()
    named = gendiff.replicate(cohort, result, other.drop_sel(gene="REST"), depth="umis", ignore_names=True)
    np.testing.assert_allclose(named["pvalue"].squeeze(), found["pvalue"])


def test_a_result_is_explained_and_replicated_on_its_own_scale_only(counted):
    cohort, other = counted(20), counted(20, seed=1)
    cohort["umis"] = cohort["expression"].sum("gene")
    result = compare(cohort, depth="umis")
    found = gendiff.explain(cohort.rename(umis="n"), result, counts=True, depth="n", partial=False)
    assert found.attrs["reproduced"]
    with pytest.raises(gendiff.InputError, match="counts=False does not fit the result"):
        gendiff.explain(cohort, result, counts=False)
    with pytest.raises(gendiff.InputError, match="counts=False does not fit the result"):
        gendiff.replicate(cohort, result, other, counts=False)
    with pytest.raises(gendiff.InputError, match="In the other cohort: counts=True needs raw counts"):
        gendiff.replicate(cohort, result, logged(other), depth="", ignore_names=True)


def test_an_extended_run_of_cells_equals_a_fresh_one(counted, tmp_path):
    cohort, options = counted(8, cells=12), {"subject": "giver", "output": tmp_path / "run.zarr"}
    compare(cohort, gene_sets={"linked": SETS["linked"]}, splits=4, **options)
    assert_same(compare(cohort, extend=True, **options), compare(cohort, subject="giver"))


def test_a_lane_that_cuts_across_donors_is_no_difference(counted):
    cohort, rng = counted(16, cells=120, kept=0.5, mean=80), np.random.default_rng(1)
    in_x = rng.random(cohort.sizes["sample"]) < np.where(cohort["group"] == "a", 0.8, 0.2)
    counts = cohort["expression"].values
    counts[in_x, 2:4] = rng.binomial(counts[in_x, 2:4], rng.uniform(0.2, 1, (in_x.sum(), 1)))
    cohort["lane"] = ("sample", np.where(in_x, "x", "y"))
    plain, within = (
        compare(cohort, subject="giver", **role)["pvalue"].sel(gene_set="linked").item()
        for role in ({}, {"confounders": "lane"})
    )
    assert plain < 0.001 < 0.01 < within
