"""The file that finished work is appended to, which stays readable wherever a write is cut off.

A frame is its length in bytes and its CRC-32, as two little-endian 32-bit integers, and then its body. With
the length's top bit set, the body is an array of records in NumPy's ``.npy`` format, which names its own
fields. Without it, the body is bare records of format 1.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from gendiff._result.schema import Records

_HEADER = struct.Struct("<II")
_NPY_FLAG = 1 << 31
"""This bit of a frame's length says that its body is in the ``.npy`` format."""
_FORMAT_1_RECORD = np.dtype(
    [
        ("place", "<i8"),
        *((name, "<f8") for name in ("split_pvalue", "statistic")),
        *((name, "<i4") for name in ("n_active_u", "n_active_v", "n_active_joint", "n_constant_in_half")),
        ("split_failed", "?"),
    ]
)


def append_frame(file: BinaryIO, records: Records) -> None:
    # `np.save` would copy the records field by field, which takes ten times as long.
    records, npy = np.ascontiguousarray(records), np.lib.format
    npy.write_array_header_1_0(header := io.BytesIO(), npy.header_data_from_array_1_0(records))
    body = header.getvalue() + records.tobytes()
    rest = memoryview(_HEADER.pack(_NPY_FLAG | len(body), zlib.crc32(body)) + body)
    # An unbuffered file may take only a part.
    while rest:
        rest = rest[file.write(rest) :]


def read_frames(file: BinaryIO) -> Iterator[Records]:
    """Yield the frames before the first that is torn or damaged, and leave the file at their end."""
    end = 0
    while len(header := file.read(_HEADER.size)) == _HEADER.size:
        marked, checksum = _HEADER.unpack(header)
        body = file.read(size := marked & ~_NPY_FLAG)
        named = body.startswith(np.lib.format.MAGIC_PREFIX)
        if not size or len(body) != size or zlib.crc32(body) != checksum or named != bool(marked & _NPY_FLAG):
            break
        end += _HEADER.size + size
        yield (
            np.load(io.BytesIO(body), allow_pickle=False) if named else np.frombuffer(body, _FORMAT_1_RECORD)
        )
    if header:
        file.seek(end)
