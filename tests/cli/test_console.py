"""The commands where neither the console nor the locale is Unicode, as with a pipe on Windows."""

import io
import os
import shlex
import subprocess
import sys
import warnings

import pytest

import gendiff
from gendiff._cli.app import app, main

ALPHA, BETA, GENE, SET = "ERα", "ERβ", "NF-κB", "경로"
COMMANDS = sorted(each.name for each in app.registered_commands)


@pytest.fixture(scope="module")
def folder(make_cohort, tmp_path_factory):
    """A cohort as a store and as tables, with sets and a result. No code page has all of their labels."""
    folder = tmp_path_factory.mktemp("console")
    cohort = make_cohort({ALPHA: 30, BETA: 30}, genes=6).assign_coords(gene=[GENE, *"ABCDE"])
    gendiff.write_cohort(cohort, folder / "c.zarr")
    cohort["expression"].to_pandas().T.to_csv(folder / "expression.csv")
    cohort["group"].to_pandas().to_csv(folder / "samples.csv")
    (folder / "sets.gmt").write_text("\t".join([SET, "", GENE, *"ABCD"]) + "\n", encoding="utf-8")
    options = {"by": "group", "gene_sets": folder / "sets.gmt", "splits": 2}
    gendiff.compare(gendiff.open_cohort(folder / "c.zarr"), output=folder / "r.zarr", **options)
    return folder


@pytest.fixture
def run(folder, monkeypatch):
    """Run the program with strict streams in an encoding, and give its status and all that it printed."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)

    def run(line, encoding):
        streams = {name: io.TextIOWrapper(io.BytesIO(), encoding) for name in ("stdout", "stderr")}
        with monkeypatch.context() as patch:
            for name, value in (streams | {"argv": ["gendiff", *shlex.split(line)]}).items():
                patch.setattr(sys, name, value)
            with pytest.raises(SystemExit) as ended:
                main()
        for stream in streams.values():
            stream.flush()
        return ended.value.code, "".join(each.buffer.getvalue().decode(encoding) for each in streams.values())

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "cp932", "cp437"])
def test_a_character_that_the_code_page_lacks_has_a_substitute(run, encoding):
    def spelled(text):
        return text.encode(encoding, "backslashreplace").decode(encoding)

    expected = {
        "info c.zarr": [spelled(ALPHA), spelled(BETA)],
        "info r.zarr": [
            spelled(SET),
            f"1 comparison {'x' if encoding in ('cp1251', 'cp437') else '×'} 1 gene",
        ],
        "explain r.zarr": [spelled(GENE)],
        f"report r.zarr -o {SET}.csv": [spelled(SET)],
    }
    for line, parts in expected.items():
        status, text = run(line, encoding)
        assert status == 0, text
        assert not [part for part in parts if part not in text], text
    for line in (f"info {SET}", f"info --{SET}"):
        status, text = run(line, encoding)
        assert status == 2
        assert spelled(SET) in text


def test_unicode_is_printed_as_it_is(run):
    assert f"{ALPHA} vs {BETA}" in run("info r.zarr", "utf-8")[1]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_prints_in_a_code_page(run, command):
    status, text = run(f"{command} --help", "cp932")
    assert status == 0
    assert "--help" in text


def test_a_whole_analysis_needs_no_unicode_locale(folder):
    """Files are UTF-8 whatever the locale is, and the progress and the narration print."""
    lines = [
        "import expression.csv --samples samples.csv -o new.zarr",
        "compare new.zarr --by group --gene-sets sets.gmt --splits 2 --output run.zarr --workers 1 "
        "--progress --performance-report dask.html",
        "explain run.zarr -o edges.csv -o edges.graphml",
        "report run.zarr -o page.html -o cells.tsv --top 1",
    ]
    script = (
        "import sys; from gendiff._cli.app import main\n"
        f"for line in {lines!r}:\n"
        "    sys.argv[1:] = line.split()\n"
        "    try: main()\n"
        "    except SystemExit as end: assert not end.code, line\n"
    )
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1251"}
    ended = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=os.environ | locale, capture_output=True, timeout=300
    )
    assert ended.returncode == 0, ended.stderr.decode("cp1251")
    assert rb"ER\u03b1" in ended.stdout
    assert b"2 tests done" in ended.stderr
    for name in ("edges.csv", "edges.graphml", "page.html", "cells.tsv"):
        assert (GENE if "edges" in name else SET) in (folder / name).read_text(encoding="utf-8"), name
    assert "Dask Performance Report" in (folder / "dask.html").read_text(encoding="utf-8")
