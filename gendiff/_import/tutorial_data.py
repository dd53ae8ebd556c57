"""The public cohorts and gene sets of the manual: where each is published, and how it becomes two tables."""

import os
import shutil
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gendiff._base.errors import InputError, RunError
from gendiff._base.extras import import_extra
from gendiff._base.files import staged
from gendiff._base.messages import note, warn
from gendiff._cohort.barcodes import barcode_annotations
from gendiff._import.fetch import TCGA, cache_folder, retrieve

GITHUB = "https://raw.githubusercontent.com"

# A repository at a commit, whose files never change.
_MSIGDB = "broadinstitute/ssGSEA2.0/d2a9c1e7c0ad26f74a1dc5b3d515390d1111eb2e/db/msigdb"
_MRNA = "RTCGA/RTCGA.mRNA/dffd7dc22d0766e1841e4e0701f9a1a116193097/data"
_RPPA = "RTCGA/RTCGA.RPPA/6bc469ce9932e502789d8acd89bb247751d4ba5f/data"
_CLINICAL = "cran/UCSCXenaShiny/1bbc64fe9bf5a36572f7d7fb6c29f7583354dd54/data"
_PAIRED = "hui-sheen/MetaGSCA/16970641c2b9164cfce4b511bd665b90d737f391/data"
_GDSC = "cran/BayesSUR/ee7e109f54c1b28da05ae021509cb4c3721eb1c0/data"
_GENEFU = "bhklab/genefu/9c9b66d1ef22cbfda1df75b626d2dbc68fb9b25c/data"

_GENE_SETS = ("h.all.v7.0.symbols.gmt", "c2.cp.reactome.v7.0.symbols.gmt")
_SHA256 = {
    _GENE_SETS[0]: "4803c09aae50bbd96d53fc681bd5545a4c89278993c15145dd7b7c994f893516",
    _GENE_SETS[1]: "c294f0c776e923e84a6f325895f0e46665be3066f4e63463f97cb5bf8e1dcb37",
    "KIRC.mRNA.rda": "869592f8b209f6cc7761a29b3d20e54602f46f90ca251d0931afa1ee33f240eb",
    "READ.mRNA.rda": "420f78075b289976ef3c9d7f9d179ff7355e17ad275876bb9819442ddee53127",
}
# Unions of other studies; LAML, which has no arrays of antibodies; and LIHC, whose file repeats MESO's.
_NOT_IN_RPPA = ("COADREAD", "GBMLGG", "LUNG", "LAML", "LIHC")

Load = Callable[[str], dict[str, Any]]
"""Gives the R objects in a file of a repository."""
Tables = tuple[pd.DataFrame, pd.DataFrame]
"""Expression and labels, each with a row for each sample."""


class Cohort(NamedTuple):
    make: Callable[[Load], Tables]
    shape: tuple[int, int]
    mean_size: float
    """The mean of the absolute values. With ``shape`` it tells whether these are the manual's data."""


def _tcga(folder: str, assay: str, cancers: list[str], load: Load) -> Tables:
    parts = [_only(load(f"{folder}/{name}.{assay}.rda")).set_index("bcr_patient_barcode") for name in cancers]
    values = pd.concat(parts).astype(float)
    labels = barcode_annotations(values.index).drop(columns="tissue_type").set_axis(values.index)
    return values, labels.assign(cancer=np.repeat(cancers, [len(part) for part in parts]))


def _paired(load: Load) -> Tables:
    values = _only(load(f"{_PAIRED}/BRCA.RData")).T
    codes = barcode_annotations(values.index).set_axis(values.index)
    tissues = codes["sample_type"].map({"01": "tumour", "11": "normal"})
    return values, pd.DataFrame({"patient": codes["patient"], "tissue": tissues})


def _survival(load: Load) -> Tables:
    values, labels = _tcga(_RPPA, "RPPA", ["KIRC"], load)
    facts = pd.concat(
        [
            _only(load(f"{_CLINICAL}/{name}.rda")).drop_duplicates("sample").set_index("sample")
            for name in ("tcga_surv", "tcga_clinical")
        ],
        axis=1,
    )
    names = {
        "OS.time": "time",
        "OS": "event",
        "age_at_initial_pathologic_diagnosis": "age",
        "gender": "sex",
        "ajcc_pathologic_tumor_stage": "stage",
    }
    facts = facts[list(names)].rename(columns=names).reindex(values.index.str[:15]).set_axis(values.index)
    keep = (labels["sample_type"] == "01") & (facts["time"].fillna(0) > 0) & facts["event"].notna()
    keep &= ~labels["patient"].where(keep).duplicated()
    return values[keep].dropna(axis=1), facts[keep]


def _gdsc(load: Load) -> Tables:
    """Seven drugs, 13 indicators of tissue and 343 genes, and then copy numbers and mutations."""
    data = _frame(load(f"{_GDSC}/exampleGDSC.rda")["exampleGDSC"]["data"])
    data.index = pd.Index([f"line{row + 1:03}" for row in range(len(data))])
    tissues = data.iloc[:, 7:20].idxmax(axis=1).rename("tissue")
    return data.iloc[:, 20:363], pd.concat([tissues, data.iloc[:, :7], data.filter(like=".MUT")], axis=1)


def _breast(study: str, load: Load) -> Tables:
    """Each symbol's most variable probe."""
    objects = load(f"{_GENEFU}/{study}.rda")
    values, probes, labels = (_frame(objects[f"{part}.{study}"]) for part in ("data", "annot", "demo"))
    symbols = probes.filter(regex="(?i)symbol").iloc[:, 0].reindex(values.columns).dropna()
    by_variance = values[symbols.index].var().sort_values(ascending=False, kind="stable").index
    symbols = symbols[by_variance].drop_duplicates()
    status = pd.to_numeric(labels["er"]).map({0: "ERneg", 1: "ERpos"})
    return values[symbols.index].set_axis(list(symbols), axis=1), labels.assign(er=status)


def _only(objects: Mapping[str, Any]) -> pd.DataFrame:
    (table,) = objects.values()
    return _frame(table)


def _frame(table: Any) -> pd.DataFrame:
    """R's matrices arrive as xarray's arrays."""
    return pd.DataFrame(table.to_pandas() if isinstance(table, xr.DataArray) else table)


OF_TUTORIAL = {
    "tcga_agilent_genomewide": Cohort(partial(_tcga, _MRNA, "mRNA", ["KIRC", "READ"]), (144, 17814), 0.963335)
}
OF_GUIDES = {
    "paired_tcga_brca": Cohort(_paired, (226, 3799), 8.25795),
    "tcga_rppa": Cohort(
        partial(_tcga, _RPPA, "RPPA", [name for name in TCGA if name not in _NOT_IN_RPPA]),
        (6777, 285),
        0.359824,
    ),
    "surv_rppa_kirc": Cohort(_survival, (473, 195), 0.306759),
    "gdsc": Cohort(_gdsc, (499, 343), 3.94488),
    "breast_er_expo": Cohort(partial(_breast, "expos"), (353, 657), 7.54139),
    "breast_er_vdx": Cohort(partial(_breast, "vdxs"), (150, 657), 8.96114),
}


def fetch_tutorial(
    folder: Path, *, cache: str | os.PathLike[str] | None, url: str | None, retries: int
) -> list[str]:
    """Give ``folder`` a subfolder for the gene sets and for each cohort, and return those that it lacks.

    One that is there already is left alone. Only a cohort of the guides may fail without an error.
    """
    rdata = import_extra("rdata", "fetch", "Reading R's files")
    downloads = cache_folder(cache, url) / "tutorial"

    def get(file: str) -> Path:
        name = file.rpartition("/")[2]
        checksum = f"sha256:{_SHA256[name]}" if name in _SHA256 else None
        return retrieve(f"{(url or GITHUB).rstrip('/')}/{file}", downloads / name, checksum, retries)

    def load(file: str) -> dict[str, Any]:
        path = get(file)
        # The warnings are about R's classes, such as tibbles, which are read as what they inherit from.
        with warnings.catch_warnings(action="ignore"):
            return dict(rdata.read_rda(path, default_encoding="utf-8"))

    def copy_gene_sets(new: Path) -> None:
        for file in _GENE_SETS:
            shutil.copyfile(get(f"{_MSIGDB}/{file}"), new / file)

    _fill(folder / "genesets", copy_gene_sets)
    failed = []
    for name, cohort in (OF_TUTORIAL | OF_GUIDES).items():
        try:
            _fill(folder / name, partial(_write, name, cohort, load))
        except RunError as error:
            if name in OF_TUTORIAL:
                raise
            warn(f"{name} is left out. {error}")
            failed.append(name)
    return failed


def _fill(folder: Path, write: Callable[[Path], None]) -> None:
    """The folder appears whole or not at all."""
    if folder.exists():
        note(f"{folder} is there already.")
        return
    try:
        with staged(folder) as new:
            new.mkdir(exist_ok=True)
            write(new)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Choose another --output.") from error
    note(f"Wrote {folder}.")


def _write(name: str, cohort: Cohort, load: Load, folder: Path) -> None:
    try:
        values, labels = cohort.make(load)
        mean_size = np.nanmean(np.abs(values.to_numpy(dtype=float, na_value=np.nan)))
    except (LookupError, ValueError, TypeError, NotImplementedError) as error:
        raise RunError(f"The files of {name} do not hold what was expected ({error!r}).") from error
    if values.shape != cohort.shape or not np.isclose(mean_size, cohort.mean_size, rtol=1e-5, atol=0):
        warn(
            f"{name} is not quite the manual's, so its results may differ: its shape is {values.shape} and "
            f"its mean absolute value {mean_size:.6g}, against {cohort.shape} and {cohort.mean_size}."
        )
    for table, file in ((values, "expression.tsv.gz"), (labels, "labels.tsv")):
        table.to_csv(folder / file, sep="\t", index_label="sample", float_format="%.7g")
