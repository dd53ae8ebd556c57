"""The public cohorts that the studies draw on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._import.read import read_cohort

_MAX_GENES = 4000

# Each cohort's expression file, and the annotation that holds its groups.
_COHORTS = {
    **{f"aml_study{number}": ("expression.tsv.gz", "subtype") for number in (1, 2, 3)},
    "breast_er_expo": ("expression.tsv.gz", "er"),
    "breast_er_vdx": ("expression.tsv.gz", "er"),
    "paired_tcga_brca": ("expression.tsv.gz", "tissue_type"),
    "ccle_panobinostat_top100": ("expression.tsv.gz", "tissue"),
    "ccle_rnaseq_drugs": ("expression.tsv.gz", "tissue"),
    "counts_lcl": ("expression.tsv.gz", "population"),
    "gdsc": ("expression.tsv.gz", "tissue"),
    "sc_astrocytes": ("expression.tsv.gz", "diagnosis"),
    "sc_kang_bcells": ("expression.tsv.gz", "condition"),
    "tcga_rppa": ("expression.tsv.gz", "cancer"),
    "tcga_agilent_genomewide": ("expression.tsv.gz", "cancer"),
    "tcga_brca_pam50": ("expression.tsv.gz", "pam50"),
    "tcga_brca_pathway": ("expression_mRNAseq.tsv.gz", "group"),
    "tcga_lusc_coad": ("expression.tsv.gz", "cohort"),
    "tcga_ov_platinum": ("expression_U133.tsv.gz", "group"),
}


@dataclass(frozen=True)
class Cohorts:
    """A folder with ``data/genesets/``, and each cohort's expression and labels in ``data/<cohort>/``."""

    folder: Path

    def check(self) -> None:
        wanted = [self.folder / "data" / name / file for name, (file, _) in _COHORTS.items()]
        if missing := [path for path in (*wanted, self.hallmark) if not path.is_file()]:
            raise InputError(
                f"The studies need {missing[0]}, which does not exist. Point --data at their cohorts."
            )

    @property
    def hallmark(self) -> Path:
        return self.folder / "data" / "genesets" / "h.all.v7.0.symbols.gmt"

    def cohort(self, name: str) -> xr.Dataset:
        return _read(self.folder / "data" / name)

    def group(self, name: str, label: str | None = None) -> Floats:
        """Return up to 4,000 evenly spaced genes without missing values, in one group or in all samples."""
        cohort = self.cohort(name)
        values = cohort["expression"].to_numpy().astype(float)
        if label is not None:
            values = values[cohort[_COHORTS[name][1]].to_numpy() == label]
        values = values[:, np.isfinite(values).all(axis=0)]
        # Every task carries its own copy, and draws a few genes from it at random.
        return np.ascontiguousarray(values[:, :: math.ceil(values.shape[1] / _MAX_GENES)])

    def studies(self, names: Sequence[str], labels: Sequence[str]) -> list[list[Floats]]:
        """Return for each cohort and then each group (sample, gene), on the genes that all have."""
        aligned = xr.align(*(self.cohort(name)["expression"] for name in names), exclude="sample")
        return [
            [
                values.to_numpy().astype(float)[self.cohort(name)[_COHORTS[name][1]] == label]
                for label in labels
            ]
            for name, values in zip(names, aligned, strict=True)
        ]

    def cancers(self) -> list[Floats]:
        """Return (sample, protein) for each cancer of 200 tumours or more, on the proteins that all have."""
        cohort = self.cohort("tcga_rppa")
        values, cancer = cohort["expression"].to_numpy().astype(float), cohort["cancer"].to_numpy()
        parts = [values[cancer == each] for each in np.unique(cancer) if (cancer == each).sum() >= 200]
        return [part[:, np.isfinite(np.vstack(parts)).all(axis=0)] for part in parts]

    def platforms(self) -> list[Floats]:
        """Return (tumour, gene) of the same Luminal A tumours, by RNA-seq and on arrays."""
        folder = self.folder / "data" / "tcga_brca_pathway"
        both = self.cohort(folder.name), read_cohort(folder / "expression_G450.tsv.gz")
        aligned = xr.align(both[0]["expression"][both[0]["group"] == "Luminal A"], both[1]["expression"])
        return [each.to_numpy().astype(float) for each in aligned]


@cache
def _read(folder: Path) -> xr.Dataset:
    return read_cohort(folder / _COHORTS[folder.name][0], samples=folder / "labels.tsv").load()
