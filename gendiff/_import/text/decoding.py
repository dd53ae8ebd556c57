"""From the bytes of a file to lines: compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from gendiff._base.errors import InputError
from gendiff._base.messages import some, warn
from gendiff._base.progress import bar
from gendiff._import.text.refusals import refuse_binary

MAX_LINE = 2**26

Lines = Iterator[tuple[int, str]]

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda raw: pa.CompressedInputStream(raw, "zstd"),
    b"PK\x03\x04": lambda raw: _only_member(raw),
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError)
_COMPRESSED = re.compile(r"(\.(gz|bz2|xz|zst|zip))+$", re.IGNORECASE)
_UNDECODED = re.compile("[\udc80-\udcff]")


def uncompressed_name(path: Path) -> Path:
    return Path(_COMPRESSED.sub("", path.name))


def magic(path: Path) -> bytes:
    """The first bytes, which tell a format more reliably than its extension."""
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        remote = " Download it first." if re.match(r"\w\w+:/", str(path)) else ""
        raise InputError(f"{path} {problem}.{remote}")
    try:
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


@contextmanager
def open_lines(path: Path, encoding: str | None) -> Iterator[tuple[Lines, Callable[[], float]]]:
    """The numbered lines, without their ends, and a function that tells the share of the file read so far."""
    start, size = magic(path), max(1, path.stat().st_size)
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        advance = stack.enter_context(bar(f"Reading {path.name}", size))

        def share_read() -> float:
            return 1.0 if raw.closed else raw.tell() / size

        def lines() -> Lines:
            number, unreported = 0, 0
            try:
                text = stack.enter_context(_as_text(raw, start, path))
                while line := text.readline(MAX_LINE):
                    number += 1
                    if len(line) == MAX_LINE:
                        raise InputError(f"{path}, line {number}: past the limit of {MAX_LINE:,} characters.")
                    if (unreported := unreported + len(line)) > 2**20:
                        advance(share_read())
                        unreported = 0
                    yield number, line.rstrip("\n")
            except _DAMAGE as error:
                raise InputError(
                    f"{path} is truncated or damaged after line {number:,} ({error}). Download it again."
                ) from error

        yield _decoded(lines(), path, encoding), share_read


def _as_text(raw: IO[bytes], start: bytes, path: Path) -> io.TextIOWrapper:
    unpack = next((unpack for mark, unpack in _DECOMPRESSORS.items() if start.startswith(mark)), None)
    stream: Any = io.BufferedReader(unpack(raw), 2**16) if unpack else raw
    head = stream.peek(512)[:512]
    refuse_binary(head, str(path))
    encoding = _marked_encoding(head)
    if encoding == "utf-8-sig" and len(re.findall(rb"[\x00-\x08\x0e-\x1a]", head)) > 2 + len(head) // 20:
        raise InputError(f"{path} is neither text nor a binary format that gendiff reads. Export it as text.")
    return io.TextIOWrapper(stream, encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict")


def _marked_encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if re.match(rb"([\t -~]\x00){4}", head):
        return "utf-16-le"
    if re.match(rb"(\x00[\t -~]){4}", head):
        return "utf-16-be"
    return "utf-8-sig"


def _decoded(lines: Lines, path: Path, encoding: str | None) -> Lines:
    """Bytes that are not UTF-8 are in a code page, which no file names. Accents take their composed form."""
    warned = False
    for number, line in lines:
        if not line.isascii():
            if _UNDECODED.search(line) and encoding:
                try:
                    line = line.encode(errors="surrogateescape").decode(encoding)
                except UnicodeError:
                    raise InputError(
                        f"{path}, line {number}: not {encoding}. Name another encoding."
                    ) from None
            elif _UNDECODED.search(line):
                line = _UNDECODED.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), line)
                if not warned:
                    warn(
                        f"{path}, line {number}: not UTF-8, so read as Western European (cp1252). "
                        "If names look wrong, give the file's encoding (--encoding)."
                    )
                warned = True
            line = unicodedata.normalize("NFC", line)
        yield number, line


def _only_member(raw: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(raw)
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
    if any(member.filename == "content.xml" for member in members):
        raise InputError(f"{raw.name} is an OpenDocument file. Save it as .xlsx or as text.")
    if len(members) != 1 or members[0].flag_bits & 1:
        names = some(member.filename for member in members)
        raise InputError(f"{raw.name} holds {names}, not one unencrypted file. Unpack it, and name the file.")
    return archive.open(members[0])
