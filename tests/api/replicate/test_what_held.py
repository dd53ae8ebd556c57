"""A replication's explanation and report: which edges, genes and coefficients held."""

import numpy as np
import pandas as pd
import pytest

import gendiff
from gendiff import InputError
from gendiff._report.writers import replication_page


def test_an_explanation_says_which_edges_and_genes_held(first, other, tmp_path, screen, sets):
    mixed = {"mixed": sets["same"] + sets["opposite"][:3] + sets["gone"][:3]}
    foreign = other.assign(kind=other["group"].str.upper()).drop_vars("group").drop_sel(gene="g05")
    again = gendiff.replicate(
        first, screen(first, gene_sets=mixed), foreign, by="kind", groups={"a": "A", "b": "B"}
    )
    found = gendiff.explain(first, again, other=foreign, partial=False)
    edges = pd.read_csv(gendiff.write_table(found, tmp_path / "edges.csv"), index_col=["gene_a", "gene_b"])
    assert (edges["qvalue"] < 0.05).sum() == edges["held_qvalue"].count() == 9
    assert sorted(edges.index[edges["held"]]) == [("g00", "g01"), ("g00", "g02"), ("g01", "g02")]
    assert sorted(found["gene"].values[found["gene_held"]]) == sets["same"][:3]

    a, b = (other["expression"][other["group"] == name].to_pandas().corr().stack() for name in "ab")
    np.testing.assert_allclose(edges["other_difference"], (a - b)[edges.index], atol=0.05)
    with pytest.raises(InputError, match="other cohort has other samples"):
        gendiff.explain(first, again, other=foreign.isel(sample=slice(1, None)))
    with pytest.raises(InputError, match="with its other cohort"):
        gendiff.explain(first, again)


@pytest.mark.parametrize("contrast", ["any", "rest"])
def test_a_coefficient_holds_among_several_groups_and_responses(contrast, study, screen, sets):
    first, other = study("s", (60, 50, 40, 45)), study("t", (50, 60, 40), second=True).rename(drug="auc")
    result = screen(first, response=["age", "drug"], contrast=contrast, gene_sets={"same": sets["same"]})
    again = gendiff.replicate(first, result, other, response=["age", "auc"], groups={"d": None})
    found = gendiff.explain(first, again, other=other)
    assert (found.attrs["group_u"], found.attrs["n_v"], found.attrs["other_n_v"]) == ("a", 90, 100)
    assert found["gene"].values[found["held"]].tolist() == ["g03"]
    assert found["other_difference"].sel(gene="g03").item() == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("rank", "order"),
    [
        ("pvalue", ("same", "opposite", "elsewhere", "gone", "never")),
        ("effect", ("gone", "elsewhere", "opposite", "same", "never")),
    ],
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
