"""``gendiff fetch tutorial`` against a server on loopback."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from gendiff import RunError, read_cohort
from gendiff._cli.app import app
from gendiff._import import tutorial_data
from gendiff._import.tutorial_data import OF_GUIDES

rdata = pytest.importorskip("rdata")
pytest.importorskip("pooch")

SETS = "broadinstitute/ssGSEA2.0/d2a9c1e7c0ad26f74a1dc5b3d515390d1111eb2e/db/msigdb"
ARRAYS = "RTCGA/RTCGA.mRNA/dffd7dc22d0766e1841e4e0701f9a1a116193097/data"
BARCODES = ["TCGA-AA-0001-01A-21-A45H-20", "TCGA-AA-0001-11A-21-A45H-20", "TCGA-AA-0002-01A-21-A45H-20"]


@pytest.fixture
def fetch(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    arguments = ["fetch", "tutorial", "--url", server.url, "--cache", "cache", "--retries", "0"]
    return lambda: CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def read(folder):
    return read_cohort(folder / "expression.tsv.gz", samples=folder / "labels.tsv")


def test_the_tutorials_data_are_those_that_the_manual_was_run_on(fetch, server, test_data, tmp_path):
    shutil.copytree(test_data / "data/genesets", server.root / SETS, copy_function=shutil.copyfile)
    (server.root / ARRAYS).mkdir(parents=True)
    for file in (test_data / "formats").glob("*.mRNA.rda"):
        shutil.copyfile(file, server.root / ARRAYS / file.name)
    with pytest.warns(UserWarning, match="is left out. Cannot download"):
        assert f"still lack {', '.join(OF_GUIDES)}" in fetch()

    assert sorted(path.name for path in (tmp_path / "data").iterdir()) == [
        "genesets",
        "tcga_agilent_genomewide",
    ]
    made, whole = (read(folder / "data/tcga_agilent_genomewide") for folder in (tmp_path, test_data))
    xr.testing.assert_allclose(made, whole.sel(sample=whole["cancer"].isin(["KIRC", "READ"])), rtol=1e-5)
    for file in (test_data / "data/genesets").glob("*.gmt"):
        assert (tmp_path / "data/genesets" / file.name).read_bytes() == file.read_bytes()


def test_a_file_with_another_checksum_leaves_nothing(fetch, write, tmp_path):
    write(f"served/{SETS}/h.all.v7.0.symbols.gmt", "SET | invented | TP53\n")
    with pytest.raises(RunError, match="SHA256"):
        fetch()
    assert not [path for name in ("data", "cache") for path in (tmp_path / name).rglob("*") if path.is_file()]


def test_what_is_there_is_kept_and_other_data_are_told(fetch, server, write, tmp_path):
    for name in {"genesets", *tutorial_data.OF_TUTORIAL, *OF_GUIDES} - {"paired_tcga_brca", "gdsc"}:
        mine = write(f"data/{name}/mine", "kept")
    paired = pd.DataFrame([[0.5, 1.5, 2.5]], ["TP53"], BARCODES)
    for file, objects in {
        f"{tutorial_data._PAIRED}/BRCA.RData": {"BRCA": paired},
        f"{tutorial_data._GDSC}/exampleGDSC.rda": {"other": paired},
    }.items():
        rdata.write_rda(write(f"served/{file}", ""), objects)
    with pytest.warns(UserWarning, match="paired_tcga_brca is not quite|gdsc do not hold") as said:
        assert "still lack gdsc." in fetch()
    assert (len(said), len(server.requests), mine.read_text()) == (2, 2, "kept")
    cohort = read(tmp_path / "data/paired_tcga_brca")
    assert list(cohort["tissue"].values) == ["tumour", "normal", "tumour"]
    assert cohort["expression"].values.tolist() == [[0.5], [1.5], [2.5]]


def make(name, **objects):
    """A cohort's tables from invented R objects, each in the file of its name or all in one."""

    def load(file):
        stem = file.rpartition("/")[2].partition(".")[0]
        return {stem: objects[stem]} if stem in objects else objects

    return OF_GUIDES[name].make(load)


def test_survival_keeps_primary_tumours_with_a_time_and_complete_antibodies():
    samples = [barcode[:15] for barcode in BARCODES]
    clinical = {
        "age_at_initial_pathologic_diagnosis": 50,
        "gender": "MALE",
        "ajcc_pathologic_tumor_stage": "I",
    }
    values, labels = make(
        "surv_rppa_kirc",
        KIRC=pd.DataFrame({"bcr_patient_barcode": BARCODES, "Akt": [0.5, np.nan, 2], "PTEN": [np.nan, 1, 1]}),
        tcga_surv=pd.DataFrame({"sample": samples[::-1], "OS": [1, 0, 1], "OS.time": [np.nan, 7, 9]}),
        tcga_clinical=pd.DataFrame({"sample": samples} | clinical),
    )
    assert values.to_dict("index") == {BARCODES[0]: {"Akt": 0.5}}
    assert labels.to_dict("records") == [{"time": 9, "event": 1, "age": 50, "sex": "MALE", "stage": "I"}]


def test_gdsc_is_cut_into_drugs_tissues_genes_and_mutations():
    parts = {"drug": 7, "tissue": 13, "gene": 343}
    names = [f"{part}{at}" for part, size in parts.items() for at in range(size)] + ["MYC.CNV", "TP53.MUT"]
    data = xr.DataArray(np.eye(2, len(names), 8), {"dim_1": names}, ("dim_0", "dim_1"))
    values, labels = make("gdsc", exampleGDSC={"data": data})
    assert list(values) == names[20:363]
    assert list(labels) == ["tissue", *names[:7], "TP53.MUT"]
    assert labels["tissue"].to_dict() == {"line001": "tissue1", "line002": "tissue2"}


def test_a_breast_study_keeps_each_symbols_most_variable_probe():
    probes = ["1_at", "2_at", "3_at"]
    objects = {
        "data.vdxs": xr.DataArray([[1.0, 1, 1], [2, 5, 9]], {"dim_0": ["A", "B"], "dim_1": probes}),
        "annot.vdxs": pd.DataFrame({"Gene.symbol": ["ESR1", "ESR1", None]}, probes),
        "demo.vdxs": pd.DataFrame({"er": [1, 0]}, ["A", "B"]),
    }
    values, labels = make("breast_er_vdx", **objects)
    assert values.to_dict("list") == {"ESR1": [1, 5]}
    assert list(labels["er"]) == ["ERpos", "ERneg"]
