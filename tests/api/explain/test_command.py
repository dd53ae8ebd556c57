import sys

import networkx as nx
import pandas as pd
import pytest

import gendiff
from gendiff._cli.app import main


@pytest.fixture
def run(cohort, sets, tmp_path, monkeypatch, capsys):
    """The command line, in a folder with a store and its result. Gives the status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", None)
    gendiff.write_cohort(cohort, "cohort.zarr")
    stored = gendiff.open_cohort("cohort.zarr")
    gendiff.compare(stored, by="group", groups=["A", "B"], gene_sets=sets, splits=2, output="run.zarr")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gendiff", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_explain_prints_and_exports_the_top_hit(run, tmp_path):
    status, printed, _ = run("explain", "run.zarr", "-o", "e.tsv", "-o", "e.graphml", "-o", "e.png")
    assert status == 0
    assert printed.startswith("rewired, A vs B: p = ")
    assert "Most rewired: G" in printed
    assert pd.read_csv("e.tsv", sep="\t").loc[0, ["gene_a", "gene_b"]].tolist() == ["G0", "G1"]
    assert nx.read_graphml("e.graphml").edges["G0", "G1"]["changed"]
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")


def test_explain_prints_a_regression(run):
    gendiff.compare(
        gendiff.open_cohort("cohort.zarr"), by="group", response="drug", splits=2, output="y.zarr"
    )
    status, printed, _ = run("explain", "y.zarr", "--comparison", "A vs B", "--top", "1")
    assert status == 0
    assert printed.splitlines()[4].split()[0] == "G2"
    assert "Noise: standard deviation" in printed


def test_report_finds_the_cohort_or_says_that_it_did_not(run, tmp_path):
    page = tmp_path / "report.html"
    assert run("report", "run.zarr", "-o", "report.html", "-o", "cells.csv")[0] == 0
    assert "G0 – G1" in page.read_text("utf-8")
    assert len(pd.read_csv("cells.csv")) == 3

    (tmp_path / "cohort.zarr").rename("moved.zarr")
    status, _, errors = run("report", "run.zarr")
    assert status == 0
    assert "--cohort" in errors
    assert "networks are not drawn" in page.read_text("utf-8")
    assert run("explain", "run.zarr")[0] == 2

    assert run("report", "run.zarr", "--cohort", "moved.zarr")[0] == 0
    assert "G0 – G1" in page.read_text("utf-8")


def test_a_cohort_in_text_files_needs_its_samples(run, cohort):
    cohort["expression"].to_pandas().to_csv("expression.csv")
    cohort["group"].to_dataframe().to_csv("labels.csv")
    status, _, errors = run("explain", "run.zarr", "--cohort", "expression.csv")
    assert (status, "--samples" in errors) == (2, True)
    assert run("explain", "run.zarr", "--cohort", "expression.csv", "--samples", "labels.csv")[0] == 0


def test_mistakes_exit_with_two(run):
    for arguments, message in [
        (("explain", "run.zarr", "-o", "edges.xls"), ".graphml"),
        (("explain", "run.zarr", "--gene-set", "rewire"), "Did you mean 'rewired'"),
        (("report", "cohort.zarr"), "no gendiff result"),
        (("report", "run.zarr", "-o", "run.zarr"), ".html"),
        (("report", "run.zarr", "--cohort", "absent.zarr"), "absent.zarr"),
    ]:
        status, _, errors = run(*arguments)
        assert (status, message in errors) == (2, True), errors


@pytest.mark.parametrize(("show", "first"), [("genes", "gene"), ("samples", "sample"), ("scatter", "gene_a")])
def test_explain_writes_what_it_is_asked_to_show(run, tmp_path, show, first):
    assert run("explain", "run.zarr", "--show", show, "-o", "x.csv", "-o", "x.png")[0] == 0
    assert (tmp_path / "x.csv").read_text().split(",")[0] == first
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
