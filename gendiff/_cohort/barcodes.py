"""TCGA barcodes: ``TCGA-A1-A0SB-01A-11R-A144-07`` is patient A1-A0SB, sample type 01, vial A, aliquot."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr

from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.headings import is_patient_heading
from gendiff._cohort.schema import as_text, names_over

# R's make.names turns the dashes into dots.
_BARCODE = re.compile(
    r"(TCGA[-._]\w\w[-._]\w{4})(?:[-._](\d\d)([A-Z])?((?:[-._][A-Z0-9]+){1,4})?)?", re.IGNORECASE | re.ASCII
)


def parse_barcode(name: str) -> tuple[str, ...]:
    """The patient, sample type, vial and aliquot, as far as the name has them."""
    if not (match := _BARCODE.fullmatch(name)):
        return ()
    return tuple(re.sub("[._]", "-", part.upper()) for part in match.groups() if part)


def barcode_annotations(samples: Iterable[str]) -> pd.DataFrame:
    """``patient``, ``sample_type`` and ``tissue_type``, as far as the samples' names tell them."""
    parts = [(*parse_barcode(sample), "", "")[:2] for sample in samples]
    frame = pd.DataFrame(parts, columns=["patient", "sample_type"], dtype=object)
    frame["tissue_type"] = [_tissue_type(code) for code in frame["sample_type"]]
    return frame.loc[:, (frame != "").any()]


def _tissue_type(code: str) -> str:
    """GDC's code table: 01 to 09 and 40 are tumours, 10 to 19 normals; the rest are controls and models."""
    if not code:
        return ""
    return "Tumor" if code[0] == "0" or code == "40" else "Normal" if code[0] == "1" else "Other"


def note_mixed_tissues(samples: pd.DataFrame) -> None:
    """A patient's annotations are also given to the normal tissue, which would then pass for a tumour."""
    tissues = Counter(barcode_annotations(samples.index).get("tissue_type", []))
    if tissues["Tumor"] and tissues["Normal"]:
        note(
            f"The cohort has {count(tissues['Tumor'], 'tumour')} and {count(tissues['Normal'], 'normal')}. "
            "For tumours only, say where='tissue_type=Tumor' (--where)."
        )


def warn_repeated_patients(cohort: xr.Dataset, samples: Sequence[str], comparison: str) -> None:
    """Warn when a patient, known from a barcode or from an annotation, gave several of these samples."""
    column = next(filter(is_patient_heading, names_over(cohort, "sample")), None)
    annotated = (
        {} if column is None else dict(zip(cohort["sample"].values, cohort[column].values, strict=True))
    )
    patients = Counter((*parse_barcode(sample), as_text(annotated.get(sample)))[0] for sample in samples)
    if repeated := sorted(patient for patient, times in patients.items() if patient and times > 1):
        warn(
            f"{comparison}: {count(len(repeated), 'patient')} with more than one sample ({some(repeated)}). "
            "The test needs independent samples: keep one for each patient, for example with "
            "where='tissue_type=Tumor' (--where) on import."
        )
