"""`replicate`, from two cohorts to the verdicts."""

import shutil
import warnings
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import gendiff
from gendiff import InputError
from gendiff._cli.app import app
from gendiff._execute import batches, pools
from gendiff._execute.compare import work
from gendiff._report.writers import replication_page
from gendiff._result.variables import Status, matched_genes
from gendiff._studies.calibration.designs import DESIGNS
from gendiff._studies.calibration.models import Genes, simulate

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


def screen(cohort, **options):
    return gendiff.compare(cohort, **{"by": "group", "gene_sets": SETS, "splits": 6} | options)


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


def test_each_fate_gets_its_verdict(found):
    cells = found.squeeze("comparison").to_dataframe()
    assert cells["verdict"].tolist() == [
        "replicates",
        *["differs in another way"] * 2,
        *["too little evidence"] * 2,
    ]
    np.testing.assert_allclose(cells["concordance"][:3], [1, -1, 0], atol=0.2)
    assert cells.loc["elsewhere", "other_qvalue"] < 1e-4
    assert cells.loc["gone", ["concordance_low", "concordance_high"]].tolist() == [-1, 1]


def test_the_effect_and_own_test_are_those_of_compare(found, other, result):
    own = screen(other, method="crossfit", splits=50)
    for name in ("effect", "effect_low", "effect_high", "n_u", "n_v"):
        np.testing.assert_array_equal(found[name], own[name])
    np.testing.assert_allclose(found["other_qvalue"], own["qvalue"])
    np.testing.assert_array_equal(found["first_qvalue"], result["qvalue"])


def test_the_test_that_found_a_difference_does_not_matter(first, other, found):
    for options in ({"null": "asymptotic", "screening": "bic", "splits": 1}, {"keep_splits": False}):
        with np.errstate(all="ignore"):
            same_tests(gendiff.replicate(first, screen(first, **options), other), found)


def test_qvalues_count_only_the_cells_that_are_passed(first, result, other, found):
    expected = found.isel(gene_set=slice(4))
    hits = result["qvalue"] < 0.05
    for given, options in (
        (result.isel(gene_set=slice(4)), {}),
        (result.where(hits, drop=True), {}),
        (result, {"max_qvalue": 0.05}),
    ):
        same_tests(part := gendiff.replicate(first, given, other, **options), expected)
        assert part["qvalue"].min().item() == pytest.approx(4 * part["pvalue"].min().item(), rel=1e-9, abs=0)
    masked = gendiff.replicate(first, result.where(hits), other)
    assert masked["status"].values.tolist() == [["ok"] * 4 + ["not chosen"]]
    np.testing.assert_array_equal(masked["qvalue"][:, :4], part["qvalue"])
    one = gendiff.replicate(first, result.sel(comparison="a vs b", gene_set="same"), other)
    assert one["qvalue"].item() == found["pvalue"].item(0)


def test_another_platform_order_and_vocabulary_change_nothing(first, result, other, found):
    rng = np.random.default_rng(0)
    foreign = other.assign(
        expression=other["expression"] * np.exp(rng.normal(size=30)) + rng.normal(size=30),
        status=other["group"].copy(data=np.where(other["group"] == "a", "z", rng.choice(["x", "y"], 240))),
    ).drop_vars("group")
    foreign = foreign.assign_coords(
        gene=[f"probe {99 - j}" for j in range(30)], symbol=("gene", other["gene"].values)
    )
    foreign = foreign.isel(sample=rng.permutation(240), gene=rng.permutation(30))
    same_tests(
        gendiff.replicate(first, result, foreign, by="Status", groups={"a": "z", "b": ["x", "y"]}), found
    )


def test_swapped_groups_reverse_the_concordance(first, result, other, found):
    swapped = gendiff.replicate(first, result, other, groups={"a": "b", "b": "a"})
    np.testing.assert_allclose(swapped["concordance"], -found["concordance"])
    assert swapped["verdict"].values[0, :2].tolist() == ["differs in another way", "replicates"]


def test_only_the_genes_that_both_can_use_count(first, result, other):
    holed = other.drop_sel(gene=["g05", *SETS["gone"][1:]]).copy(deep=True)
    holed["expression"].loc["t000", "g04"] = np.nan
    found = gendiff.replicate(first, result, holed)
    assert found["n_genes"].values.tolist() == [[4, 6, 6, 1, 6]]
    assert found["status"].sel(gene_set="gone").item() == "too few genes"
    same_tests(
        found.isel(gene_set=[0]),
        gendiff.replicate(first, screen(first, gene_sets={"same": SETS["same"][:4]}), other),
    )
    with pytest.warns(UserWarning, match="less than half of the genes of 1 cell, in 'same'"):
        gendiff.replicate(first, result, other.drop_sel(gene=SETS["same"][2:]))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda c: c.assign(group=c["group"].str.upper()),
            {},
            "has the groups 'A', 'B', and not the result's",
        ),
        (lambda c: c.rename(group="kind"), {}, "In the other cohort: by: there is no 'group'"),
        (lambda c: c, {"groups": ["a", "b"]}, "groups must map"),
        (lambda c: c, {"groups": {"a": "b"}}, "'b' would stand for two groups"),
        (lambda c: c, {"groups": {"x": "a"}}, "The result's group comes first"),
        (lambda c: c, {"groups": {"a": "x"}}, "groups names 'x'"),
        (lambda c: c, {"groups": {"a": None}}, "no comparison of the result is left"),
        (lambda c: c, {"response": "drug"}, "one annotation for each response"),
        (lambda c: c, {"modelled_class": "yes"}, "one class for each logistic regression"),
        (lambda c: c, {"max_qvalue": 1e-290}, "No cell has a q-value up to"),
        (lambda c: c.assign_coords(gene=range(30)), {}, "share none of the result's genes"),
        (lambda c: (c["expression"], c["expression"]), {}, "not the arrays of diffnet"),
    ],
)
def test_nothing_is_guessed(first, result, other, change, options, message):
    with pytest.raises(InputError, match=message):
        gendiff.replicate(first, result, change(other), **options)


def test_the_first_cohort_must_be_the_results(first, result, other):
    with pytest.raises(InputError, match="made from other samples"):
        gendiff.replicate(other, result, first)
    with pytest.warns(UserWarning, match="do not reproduce the result"):
        gendiff.replicate(first.assign(expression=np.exp(first["expression"])), result, other)


def test_shared_names_are_refused(first, result, other):
    alike = other.assign_coords(sample=["s003", *other["sample"].values[1:]])
    with pytest.raises(InputError, match="share 1 sample by name: 's003'"):
        gendiff.replicate(first, result, alike)
    assert gendiff.replicate(first, result, alike, ignore_names=True)["verdict"].item(0) == "replicates"
    unused = alike.assign(group=alike["group"].where(alike["sample"] != "s003", ""))
    assert gendiff.replicate(first, result, unused)["n_u"].item() == 109

    tumours = first.assign_coords(sample=[f"TCGA-AA-{i:04}-01" for i in range(220)])
    normals = other.assign_coords(sample=[f"TCGA-AA-{i:04}-11" for i in range(219, 459)])
    with pytest.raises(InputError, match="share 1 patient: 'TCGA-AA-0219'"):
        gendiff.replicate(tumours, screen(tumours), normals)


def test_only_subjects_that_both_cohorts_name_draw_a_warning(first, other):
    def of_donors(cohort, start):
        return cohort.assign(donor=("sample", [f"d{start + i}" for i in range(cohort.sizes["sample"])]))

    first = of_donors(first, 0)
    result = screen(first, subject="donor", gene_sets={"same": SETS["same"]})
    with pytest.warns(UserWarning, match="the names of 2 subjects: 'd218', 'd219'"):
        gendiff.replicate(first, result, of_donors(other, 218))
    with warnings.catch_warnings(action="error"):
        gendiff.replicate(first, result, of_donors(other, 220))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_untested_comparison_has_its_own_reason():
    first, other = study("s", (40, 40, 40, 40)), study("t", (40, 40, 40), second=True)
    pairs = [("a", "b"), ("a", "d"), ("a", "c")]
    result = screen(first, gene_sets={"same": SETS["same"]}, pairs=pairs)
    other["site"] = other["group"].where(other["group"] == "c", "x")
    found = gendiff.replicate(first, result, other, groups={"d": None}, confounders="site")
    assert found["status"].to_series().droplevel("gene_set").to_dict() == {
        "a vs b": "ok",
        "a vs d": "too few samples",
        "a vs c": Status.CONFOUNDED,
    }


@pytest.mark.parametrize(
    "scale", [lambda x: x, lambda x: 100 * 2**x, lambda x: x.round(1) * np.arange(1, 31)]
)
def test_shared_values_are_refused_on_any_scale(first, result, other, scale):
    values = other["expression"].values.copy()
    values[[7, 200]] = first["expression"].values[[3, 150]]
    mixed = other.assign(expression=other["expression"].copy(data=scale(values)))
    with pytest.raises(InputError, match="'s003', 's150' in the first, and 't007', 't200' in the other"):
        gendiff.replicate(first, result, mixed, ignore_names=True)


@pytest.mark.parametrize("contrast", ["pairwise", "rest", "any"])
def test_a_group_that_the_other_lacks_is_left_out_of_both(contrast):
    first, other = study("s", (60, 50, 40, 45)), study("t", (50, 60, 40), second=True)
    options = {"contrast": contrast, "gene_sets": {"same": SETS["same"]}}
    result = screen(first, **options)
    with pytest.raises(InputError, match="not the result's 'd'"):
        gendiff.replicate(first, result, other)
    without = gendiff.replicate(first, screen(first, groups=list("abc"), **options), other)
    found = gendiff.replicate(first, result, other, groups={"d": None})
    same_tests(found.sel(comparison=without["comparison"]), without)
    assert set(found.drop_sel(comparison=without["comparison"])["status"].values.ravel()) <= {
        "too few samples"
    }
    assert without["verdict"].item(0) == "replicates"


def test_several_responses_under_other_names(first, other):
    result = screen(first, response=["age", "drug"])
    found = gendiff.replicate(first, result, other.rename(drug="auc"), response=["age", "auc"])
    replicated = (found["verdict"] == "replicates").to_series()
    assert replicated[replicated].index.tolist() == [("drug", "a vs b", "same")]
    same_tests(gendiff.replicate(first, result.sel(response="drug"), other), found.sel(response=["drug"]))


def test_the_modelled_class_is_never_guessed(first, other):
    def classed(cohort, *labels):
        return cohort.assign(outcome=("sample", np.where(cohort["drug"] > 0, *labels)))

    first = classed(first, "R", "NR")
    result = screen(first, response="outcome", family="binomial", gene_sets={"same": SETS["same"]})
    expected = gendiff.replicate(first, result, classed(other, "R", "NR"))
    assert expected["verdict"].item() == "replicates"
    same_tests(gendiff.replicate(first, result, classed(other, "R", "S")), expected)
    with pytest.raises(InputError, match="models the odds of 'R'"):
        gendiff.replicate(first, result, classed(other, "good", "poor"))
    same_tests(
        gendiff.replicate(first, result, classed(other, "good", "poor"), modelled_class="good"), expected
    )
    reversed_ = gendiff.replicate(first, result, classed(other, "good", "poor"), modelled_class="poor")
    assert reversed_["concordance"].item() == pytest.approx(-expected["concordance"].item(), abs=0.01)


def test_a_trend_may_be_a_number_in_one_cohort_and_labels_in_the_other(first, other):
    numeric = first.assign(group=1.0 * (first["group"] == "a"))
    result = screen(numeric, contrast="trend")
    for order, fate in ((["b", "a"], "same"), (["a", "b"], "opposite")):
        assert gendiff.replicate(numeric, result, other, groups=order)["pvalue"].idxmin("gene_set") == fate
    labelled = screen(first, contrast="trend", groups=["b", "a"])
    found = gendiff.replicate(first, labelled, other.assign(group=1.0 * (other["group"] == "a")), groups=[])
    assert found["verdict"].item(0) == "replicates"


def test_each_cohort_has_its_own_adjustments(first, other):
    result = screen(first, covariates="age", factors=1)
    with pytest.raises(InputError, match="In the other cohort: covariates: there is no 'age'"):
        gendiff.replicate(first, result, other.drop_vars("age"))
    batched = other.drop_vars("age").assign(batch=("sample", np.tile(["p", "q"], 120)))
    found = gendiff.replicate(first, result, batched, covariates="", confounders="batch", factors=0)
    np.testing.assert_array_equal(found["effect"], screen(batched, confounders="batch")["effect"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("model", "design"),
    [
        ("network", "missing"),
        ("network", "matched"),
        ("linear", "strata"),
        ("logistic", "any"),
        ("cox", "trend"),
    ],
)
def test_a_known_difference_replicates_in_any_design(model, design):
    rng = np.random.default_rng(0)
    one, two = (simulate(model, DESIGNS[design]((150, 150), rng), True, Genes(), rng) for _ in range(2))
    result = gendiff.compare(one.cohort(), **one.arguments, splits=2)
    found = gendiff.replicate(one.cohort(), result, two.cohort(), ignore_names=True)
    assert found["verdict"].item() == "replicates"
    assert found["concordance"].item() > 0.6


def test_a_cell_that_cannot_be_fitted_is_marked(first, other):
    result = screen(first, response="drug")
    with pytest.warns(UserWarning, match="In the other cohort: The response is a copy"):
        found = gendiff.replicate(
            first, result, other.assign(drug=other["expression"][:, 0].drop_vars("gene"))
        )
    assert found["status"].values.tolist() == [["failed numerically", *["ok"] * 4]]
    assert found["verdict"].item(0) == ""
    assert found.attrs["complete"]


def test_it_resumes_and_refuses_another_run(first, result, other, found, tmp_path, monkeypatch, sent):
    output, collect, collected = tmp_path / "held.zarr", pools.ThreadPool.collect, []
    monkeypatch.setattr(batches, "MAX_TESTS", 1)

    def interrupted(pool, future):
        if len(collected) == 2:
            raise KeyboardInterrupt
        collected.append(future)
        return collect(pool, future)

    with monkeypatch.context() as patch:
        patch.setattr(pools.ThreadPool, "collect", interrupted)
        with pytest.raises(KeyboardInterrupt):
            gendiff.replicate(first, result, other, output=output)
    assert (gendiff.open_result(output)["status"] == "pending").sum() == 3
    sent.clear()
    xr.testing.assert_identical(gendiff.replicate(first, result, other, output=output), found)
    xr.testing.assert_identical(gendiff.open_result(output), found)
    xr.testing.assert_identical(gendiff.replicate(first, result, other, output=output), found)
    assert sum(sent) == 3
    for given, second in (
        (result, other.isel(sample=slice(1, None))),
        (result.where(result["qvalue"] < 0.05), other),
    ):
        with pytest.raises(InputError, match="holds another run"):
            gendiff.replicate(first, given, second, output=output)
    found.to_netcdf(tmp_path / "held.nc")
    xr.testing.assert_identical(gendiff.open_result(tmp_path / "held.nc"), found)


def test_a_cluster_gives_the_same_numbers(first, result, other, found, local_client, monkeypatch):
    with local_client(1) as client:
        xr.testing.assert_identical(gendiff.replicate(first, result, other, client=client), found)
        monkeypatch.setattr(work, "MAX_SHARED_BYTES", 0)
        xr.testing.assert_identical(gendiff.replicate(first, result, other, client=client), found)


def test_the_command(first, other, found, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gendiff._cli.connection.connected", lambda *arguments: nullcontext())
    gendiff.write_cohort(first, "first.zarr")
    gendiff.write_cohort(
        other.assign(kind=("sample", np.where(other["group"] == "a", "x=1, y", "z"))), "other.zarr"
    )
    screen(gendiff.open_cohort("first.zarr"), output="run.zarr")

    def run(*arguments):
        return CliRunner().invoke(app, arguments, catch_exceptions=False).output

    mapped = "other.zarr", "--by", "kind", "--groups", "a=x=1, y,b=z"
    assert "To run: 4 tests" in run("replicate", "run.zarr", *mapped, "--max-qvalue", "0.05", "--dry-run")
    printed = run("replicate", "first.zarr", "run.zarr", *mapped, "-o", "held.zarr")
    assert "Shared genes: 100%" in printed
    assert "replicates, 1; differs in another way, 2; too little evidence, 2" in printed
    assert printed.splitlines()[-2] == run("info", "held.zarr").splitlines()[-1]
    run("report", "held.zarr", "-o", "held.csv")
    table = pd.read_csv("held.csv", index_col="gene_set")
    assert table["verdict"].to_dict() == found["verdict"][0].to_series().to_dict()
    assert table["pvalue"].is_monotonic_increasing
    assert "Held in the other cohort: 3 of 3 edges and 3 of 3 genes" in run(
        "explain", "held.zarr", "--marginal"
    )
    run("report", "held.zarr", "--top", "1")
    assert "Each change in the first cohort against" in (tmp_path / "report.html").read_text("utf-8")


def test_an_explanation_says_which_edges_and_genes_held(first, other, tmp_path):
    sets = {"mixed": SETS["same"] + SETS["opposite"][:3] + SETS["gone"][:3]}
    foreign = other.assign(kind=other["group"].str.upper()).drop_vars("group").drop_sel(gene="g05")
    again = gendiff.replicate(
        first, screen(first, gene_sets=sets), foreign, by="kind", groups={"a": "A", "b": "B"}
    )
    found = gendiff.explain(first, again, other=foreign, partial=False)
    edges = pd.read_csv(gendiff.write_table(found, tmp_path / "edges.csv"), index_col=["gene_a", "gene_b"])
    assert (edges["qvalue"] < 0.05).sum() == edges["held_qvalue"].count() == 9
    assert sorted(edges.index[edges["held"]]) == [("g00", "g01"), ("g00", "g02"), ("g01", "g02")]
    assert sorted(found["gene"].values[found["gene_held"]]) == SETS["same"][:3]

    a, b = (other["expression"][other["group"] == name].to_pandas().corr().stack() for name in "ab")
    np.testing.assert_allclose(edges["other_difference"], (a - b)[edges.index], atol=0.05)
    with pytest.raises(InputError, match="other cohort has other samples"):
        gendiff.explain(first, again, other=foreign.isel(sample=slice(1, None)))
    with pytest.raises(InputError, match="with its other cohort"):
        gendiff.explain(first, again)


@pytest.mark.parametrize("contrast", ["any", "rest"])
def test_a_coefficient_holds_among_several_groups_and_responses(contrast):
    first, other = study("s", (60, 50, 40, 45)), study("t", (50, 60, 40), second=True).rename(drug="auc")
    result = screen(first, response=["age", "drug"], contrast=contrast, gene_sets={"same": SETS["same"]})
    again = gendiff.replicate(first, result, other, response=["age", "auc"], groups={"d": None})
    found = gendiff.explain(first, again, other=other)
    assert (found.attrs["group_u"], found.attrs["n_v"], found.attrs["other_n_v"]) == ("a", 90, 100)
    assert found["gene"].values[found["held"]].tolist() == ["g03"]
    assert found["other_difference"].sel(gene="g03").item() == pytest.approx(2, abs=0.1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("release", "name"), [(1, "network"), (1, "regression"), (2, "network-any-finished")]
)
def test_a_result_of_an_earlier_release_replicates_as_a_new_one_does(release, name, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "released" / f"stores_{release}.zip", tmp_path)
    cohort, old = (
        gendiff.open_cohort(tmp_path / "cohort.zarr"),
        gendiff.open_result(tmp_path / f"{name}.zarr"),
    )
    noise = np.random.default_rng(0).normal(size=cohort["expression"].shape)
    other = cohort.assign(expression=cohort["expression"].copy(data=noise))
    sets = {each: matched_genes(old, each) for each in old["gene_set"].values}
    new = screen(
        cohort, gene_sets=sets, **{each: old.attrs[each] for each in ("contrast", "response", "covariates")}
    )
    found = gendiff.replicate(cohort, old, other, ignore_names=True)
    same_tests(found, gendiff.replicate(cohort, new, other, ignore_names=True))
    assert "too little evidence" in gendiff.write_report(found, tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("rank", "order"), [("pvalue", FATES), ("effect", ("gone", "elsewhere", "opposite", "same", "never"))]
)
def test_the_overview_numbers_the_cells_as_the_page_ranks_them(found, rank, order, monkeypatch):
    def by_set(*values):
        return found["pvalue"].copy(data=np.array([values]))

    found = found.assign(
        first_pvalue=by_set(1e-9, 1e-8, 1e-7, 1e-6, 0.5),
        first_qvalue=by_set(1e-8, 1e-7, 1e-6, 1e-5, 0.5),
        first_effect=by_set(0.1, 0.2, 0.3, 0.4, 0.5),
        effect=by_set(0.1, np.nan, 0.1, 0.1, 0.1),
    )
    monkeypatch.setattr(replication_page, "as_image", lambda figure: figure)
    page = replication_page.replication_contents(found, (None, None), 5, rank)
    cloud, named = page["overview"].axes
    assert tuple(hit.cell["gene_set"] for hit in page["hits"]) == order
    assert tuple(each.get_text().split()[1] for each in named.get_yticklabels()) == order
    # The cell without a second effect has no point, and the others keep their numbers.
    assert {order[int(text.get_text()) - 1]: text.xy[0] for text in cloud.texts} == {
        "same": 0.1,
        "elsewhere": 0.3,
        "gone": 0.4,
        "never": 0.5,
    }
