"""The one heading that matters after an import: that of the annotation which names patients."""

import re

_PATIENT = re.compile(
    r"(bcr)?(patient|subject|donor|participant)(id|identifier|barcode)?|cases?(submitter)?id"
)
_PUNCTUATION = re.compile(r"[\W_]")


def plain(heading: str) -> str:
    """The heading without case, spaces or punctuation."""
    return _PUNCTUATION.sub("", heading.casefold())


def is_patient_heading(heading: str) -> bool:
    return bool(_PATIENT.fullmatch(plain(heading)))
