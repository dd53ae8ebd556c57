"""Downloading public cohorts into a cache."""

import json
import logging
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from gendiff._base.checks import check_count
from gendiff._base.errors import InputError, RunError
from gendiff._base.extras import import_extra
from gendiff._base.messages import note, some
from gendiff._base.progress import bar

XENA = "https://tcga-xena-hub.s3.us-east-1.amazonaws.com/download"
# DepMap's own portal turns scripts away; Figshare has its releases up to this one, 24Q4.
DEPMAP = "https://api.figshare.com/v2/articles/27993248"
_STUDIES = """ACC BLCA BRCA CESC CHOL COAD COADREAD DLBC ESCA GBM GBMLGG HNSC KICH KIRC KIRP LAML LGG LIHC
LUAD LUNG LUSC MESO OV PAAD PCPG PRAD READ SARC SKCM STAD TGCT THCA THYM UCEC UCS UVM"""
TCGA = _STUDIES.split()

_DEPMAP_FILES = ("OmicsExpressionProteinCodingGenesTPMLogp1.csv", "Model.csv")
_PAGE_SIZE = 100
_TIMEOUT_SECONDS = 60


class Download(NamedTuple):
    expression: Path
    samples: Path


def fetch_cohort(
    name: str, *, cache: str | os.PathLike[str] | None = None, url: str | None = None, retries: int = 3
) -> Download:
    """Download a TCGA cohort from Xena, or DepMap's from Figshare, unless it is in the cache.

    It needs the extra ``fetch``.

    Parameters
    ----------
    name
        A TCGA study, such as ``"BRCA"``, or ``"DepMap"``.
    cache
        Where files are kept. By default ``$GENDIFF_CACHE``, or the user's cache folder.
    url
        A mirror of Xena's download folder, or another Figshare record with DepMap's file names.
    retries
        Further attempts after a failure.

    Returns
    -------
    tuple
        The paths ``expression`` and ``samples``, to give to `read_cohort`.

    Examples
    --------
    Files that are in the cache already need no network:

    >>> import gendiff
    >>> from pathlib import Path
    >>> Path("cache/LUSC").mkdir(parents=True)
    >>> for name in ("HiSeqV2.gz", "LUSC_clinicalMatrix"):
    ...     Path("cache/LUSC", name).touch()
    >>> gendiff.fetch_cohort("LUSC", cache="cache").samples.name
    'LUSC_clinicalMatrix'
    """
    check_count("retries", retries, least=0)
    study = name.upper().removeprefix("TCGA-")
    if study not in (*TCGA, "DEPMAP"):
        raise InputError(f"There is no cohort {name!r}. Choose DepMap or one of {', '.join(TCGA)}.")
    folder = cache_folder(cache, url)

    def get(address: str, file: str, checksum: str | None = None) -> Path:
        return retrieve(address, folder / study / file, checksum, retries)

    if study != "DEPMAP":
        base = f"{(url or XENA).rstrip('/')}/TCGA.{study}.sampleMap"
        clinical = f"{study}_clinicalMatrix"
        return Download(get(f"{base}/HiSeqV2.gz", "HiSeqV2.gz"), get(f"{base}/{clinical}", clinical))
    files = _listed_files((url or DEPMAP).rstrip("/"), get)
    return Download(*(get(files[file][0], file, files[file][1]) for file in _DEPMAP_FILES))


def cache_folder(cache: str | os.PathLike[str] | None, url: str | None) -> Path:
    folder = Path(cache or os.environ.get("GENDIFF_CACHE") or _pooch().os_cache("gendiff")).expanduser()
    # Another address may hold other data under the same names.
    return folder / re.sub(r"\W+", "-", url.rpartition("@")[2].split("://")[-1]).strip("-") if url else folder


def _pooch() -> Any:
    pooch = import_extra("pooch", "fetch", "Downloading")
    pooch.get_logger().setLevel(logging.WARNING)
    return pooch


def _listed_files(record: str, get: Callable[[str, str], Path]) -> dict[str, tuple[str, str]]:
    """The address and checksum of the files of a Figshare record, as far as is needed to find DepMap's.

    The record itself lists at most ten, and its pages of files list all.
    """
    listed: dict[str, tuple[str, str]] = {}
    answers = [get(record, "release.json")]
    try:
        listed |= _addresses(json.loads(answers[0].read_bytes()).get("files") or [])
        paged: set[str] = set()
        while not listed.keys() >= set(_DEPMAP_FILES):
            page = len(answers)
            answers.append(get(f"{record}/files?page={page}&page_size={_PAGE_SIZE}", f"files-{page}.json"))
            files = _addresses(json.loads(answers[-1].read_bytes()))
            # A server may cut pages shorter than asked, or give the same for every number.
            if files.keys() <= paged:
                raise ValueError("the last page has been read")
            paged |= files.keys()
            listed |= files
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        for answer in answers:
            answer.unlink()
        raise RunError(f"The server's answer is no Figshare record of {some(_DEPMAP_FILES)}.") from error
    return listed


def _addresses(files: list[dict[str, str]]) -> dict[str, tuple[str, str]]:
    return {file["name"]: (file["download_url"], f"md5:{file['computed_md5']}") for file in files}


def retrieve(address: str, target: Path, checksum: str | None, retries: int) -> Path:
    """pooch moves a file into the cache only when it is complete."""
    if target.exists():
        note(f"{target} is in the cache.")
        return target
    pooch = _pooch()

    def download(url: str, output: str, _: object) -> None:
        with bar(f"Fetching {target.name}", float("inf")) as advance:
            pooch.HTTPDownloader(progressbar=_Counter(advance), timeout=_TIMEOUT_SECONDS)(url, output, None)
        with Path(output).open("rb") as file:
            if file.read(64).lstrip().startswith(b"<"):
                raise ValueError("the server sent a web page")

    attempt = 0
    while True:
        try:
            return Path(pooch.retrieve(address, checksum, target.name, target.parent, downloader=download))
        # The errors of requests are OSErrors, and a wrong checksum is a ValueError.
        except (OSError, ValueError) as error:
            status = getattr(getattr(error, "response", None), "status_code", 500)
            if attempt >= retries or (status < 500 and status != 429):
                raise RunError(
                    f"Cannot download {address}: {error}. Try again later, or download it in a browser and "
                    f"save it as {target}."
                ) from error
            note(f"Fetching {target.name} failed; trying again ({attempt + 1} of {retries}).")
            time.sleep(0.25 * 2**attempt)
            attempt += 1


class _Counter:
    """The part of tqdm's interface that pooch uses."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self.total = self._done = 0
        self._advance = advance

    def update(self, size: int) -> None:
        self._done += size
        self._advance(min(1, self._done / self.total) if self.total else 0)

    def reset(self) -> None:
        self._done = 0

    def close(self) -> None:
        """The bar ends with its context."""
