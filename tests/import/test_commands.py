"""``gendiff import``, and ``gendiff fetch`` against a server on loopback."""

import gzip
import hashlib
import json
import re
import shlex
import signal
import sys
from http.server import SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest

from gendiff import open_cohort
from gendiff._base import progress
from gendiff._cli.app import main
from gendiff._cli.commands.fetch import command_line

XENA = "sample\tTCGA-AA-0001-01\tTCGA-AA-0001-11\tTCGA-AA-0002-01\nTP53\t1\t2\t30\nMYC\t300\t4\t10\n"


@pytest.fixture
def gendiff(monkeypatch, capsys, tmp_path):
    """Run the program in this process; gives its status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gendiff", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GENDIFF_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)


def test_import_says_what_it_understood(gendiff, write, monkeypatch):
    monkeypatch.setattr(progress, "_LEAST_BYTES", 0)
    write("a.tsv", XENA)
    write("b.tsv", XENA.replace("AA", "BB"))
    write("clinical.csv", "patient,stage\nTCGA-AA-0001,NA\nTCGA-AA-0002,II\n")
    command = "import LUSC=a.tsv COAD=b.tsv --samples clinical.csv --missing NA --where tissue_type=Tumor"
    status, out, err = gendiff(*command.split(), "--cpm", "--log2", "-o", "c.zarr")
    assert status == 0
    for told in ("genes in rows", "3 of 6 samples matched", "keeps 4 of 6", "Wrote 4 samples and 2 genes"):
        assert told in out
    assert "Reading a.tsv" in err
    assert "Writing the store" in err
    cohort = open_cohort("c.zarr")
    assert list(cohort["source"].values) == ["LUSC", "LUSC", "COAD", "COAD"]
    assert list(cohort["stage"].values) == ["", "II", "", ""]
    np.testing.assert_allclose(cohort["expression"][1], np.log2([750_001, 250_001]))


def test_import_refuses_its_output_before_reading(gendiff, write):
    status, _, err = gendiff("import", "absent.tsv", "-o", write("mine.txt", "words"), "--overwrite")
    assert status == 2
    assert "left alone" in err


@pytest.fixture
def xena(server, write):
    pytest.importorskip("pooch")
    write("served/TCGA.LUSC.sampleMap/HiSeqV2.gz", gzip.compress(XENA.encode()))
    write("served/TCGA.LUSC.sampleMap/LUSC_clinicalMatrix", "sampleID | stage\nTCGA-AA-0002-01 | II\n")
    return server


def test_fetch_retries_caches_and_prints_a_command_that_works(gendiff, xena):
    xena.faults = [503, "cut"]
    status, out, err = gendiff("fetch", "tcga-lusc", "--url", xena.url)
    assert (status, len(xena.requests)) == (0, 4)
    assert "Fetching HiSeqV2.gz" in err
    assert gendiff(*shlex.split(out)[1:], "--log2")[0] == 0
    assert list(open_cohort("tcga-lusc.zarr")["stage"].values) == ["", "", "II"]
    assert gendiff("fetch", "tcga-lusc", "--url", xena.url)[:2] == (0, out)
    assert len(xena.requests) == 4


@pytest.mark.parametrize(("faults", "requests"), [([404], 1), (["cut", "cut"], 2)])
def test_a_failed_fetch_leaves_no_file(gendiff, xena, tmp_path, faults, requests):
    xena.faults = faults
    status, _, err = gendiff("fetch", "LUSC", "--url", xena.url, "--retries", "1")
    assert (status, len(xena.requests)) == (1, requests)
    assert "Cannot download" in err
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_fetch_refuses_web_pages_and_unknown_cohorts(gendiff, xena, write):
    write("served/TCGA.LUSC.sampleMap/HiSeqV2.gz", "<html>Are you a person?</html>")
    assert "web page" in gendiff("fetch", "LUSC", "--url", xena.url, "--retries", "0")[2]
    assert gendiff("fetch", "LUNGS", "--url", xena.url)[0] == 2


def test_fetch_depmap_checks_what_arrives(gendiff, xena, write):
    files = {
        "OmicsExpressionProteinCodingGenesTPMLogp1.csv": b",TP53 (7157)\nACH-000001,1.5\n",
        "Model.csv": b"ModelID,OncotreeLineage\nACH-000001,Skin\n",
    }
    listing = [
        {"name": name, "download_url": f"{xena.url}/{name}", "computed_md5": hashlib.md5(data).hexdigest()}
        for name, data in files.items()
    ]
    write("served/record", json.dumps({"files": listing}))
    arguments = "fetch", "DepMap", "--url", f"{xena.url}/record", "--retries", "0"
    for name, data in files.items():
        write(f"served/{name}", data + b"damage")
    assert "MD5" in gendiff(*arguments)[2]
    for name, data in files.items():
        write(f"served/{name}", data)
    assert gendiff(*shlex.split(gendiff(*arguments)[1])[1:])[0] == 0
    assert open_cohort("depmap.zarr")["OncotreeLineage"].item() == "Skin"


def test_fetch_pages_through_a_long_figshare_record(gendiff, xena, write, monkeypatch):
    names = [
        *(f"other{at}.csv" for at in range(23)),
        "OmicsExpressionProteinCodingGenesTPMLogp1.csv",
        "Model.csv",
    ]
    checksum = hashlib.md5(b"data").hexdigest()
    listing = [{"name": name, "download_url": f"{xena.url}/data", "computed_md5": checksum} for name in names]
    write("served/data", "data")
    write("served/record", json.dumps({"files": listing[:10]}))

    def translate_path(handler, path):
        # Ten to a page, whatever size is asked for.
        if page := re.match(r"/record/files\?page=(\d+)", path):
            return str(write("page", json.dumps(listing[10 * int(page[1]) - 10 :][:10])))
        return f"{xena.root}{path}"

    monkeypatch.setattr(SimpleHTTPRequestHandler, "translate_path", translate_path)
    last = listing.pop()
    status, _, err = gendiff("fetch", "DepMap", "--url", f"{xena.url}/record")
    assert (status, len(xena.requests)) == (1, 5)
    assert "no Figshare record" in err
    listing.append(last)
    status, out, _ = gendiff("fetch", "DepMap", "--url", f"{xena.url}/record")
    assert status == 0
    assert Path(shlex.split(out)[4]).read_text() == "data"


def test_the_printed_command_suits_the_shell():
    arguments = ["gendiff", "import", r"C:\cache\HiSeqV2.gz", r"C:\R&D data\it's"]
    assert command_line(arguments, "win32") == r'''gendiff import C:\cache\HiSeqV2.gz "C:\R&D data\it's"'''
    assert shlex.split(command_line(arguments, "linux")) == arguments


def test_import_takes_roles_and_categories(gendiff, write):
    write("e.csv", "sample,k,m,n,TP53\nS1,1,2,3,0.5\nS2,4,5,6,1.5\n")
    assert (
        gendiff("import", "e.csv", "--categorical", "k,m", "--role", "n=annotation", "-o", "c.zarr")[0] == 0
    )
    cohort = open_cohort("c.zarr")
    assert [cohort[name].values.tolist() for name in ("gene", "k", "m", "n")] == [
        ["TP53"],
        ["1", "4"],
        ["2", "5"],
        [3, 6],
    ]
    assert "age=annotation" in gendiff("import", "e.csv", "--role", "n", "-o", "d.zarr")[2]


def test_a_repeated_option_is_told(gendiff, write):
    write("e.csv", "gene,S1,S2\nTP53,0.5,1.5\n")
    command = "import e.csv --rows samples --rows=genes --role S1=ignore --role S1=values -o c.zarr"
    assert "--rows, --role S1: given more than once" in gendiff(*command.split())[2]
