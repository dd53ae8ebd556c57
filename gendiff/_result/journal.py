"""The file that finished tests are appended to, which stays readable wherever a write is cut off.

A frame is its length in bytes and its CRC-32, as two little-endian 32-bit integers, and then its records.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from gendiff._result.variables import RECORD, Records

_HEADER = struct.Struct("<II")


def append_frame(file: BinaryIO, records: Records) -> None:
    body = records.tobytes()
    rest = memoryview(_HEADER.pack(len(body), zlib.crc32(body)) + body)
    # An unbuffered file may take only a part.
    while rest:
        rest = rest[file.write(rest) :]


def read_frames(file: BinaryIO) -> Iterator[Records]:
    """Yield the frames before the first that is torn or damaged, and leave the file at their end."""
    end = 0
    while len(header := file.read(_HEADER.size)) == _HEADER.size:
        size, checksum = _HEADER.unpack(header)
        body = file.read(size)
        if not size or len(body) != size or zlib.crc32(body) != checksum:
            break
        end += _HEADER.size + size
        yield np.frombuffer(body, dtype=RECORD)
    if header:
        file.seek(end)
