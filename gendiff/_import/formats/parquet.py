"""Parquet files, read as a DataFrame in parts."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gendiff._base.errors import InputError
from gendiff._base.progress import bar
from gendiff._base.scratch import BLOCK_VALUES
from gendiff._cohort.schema import as_text
from gendiff._import.matrix import check_size

MAGIC = b"PAR1"
_NARROW = 64


def parquet_frames(path: Path) -> Iterator[pd.DataFrame]:
    try:
        with pq.ParquetFile(path) as file, bar(f"Reading {path.name}", path.stat().st_size) as advance:
            rows, columns = file.metadata.num_rows, file.metadata.num_columns
            # A narrow table may be a long one, whose rows are no samples or genes.
            check_size(str(path), rows if columns > _NARROW else 1, columns)
            # pandas stores a range as three numbers, from which a part cannot tell where it stands.
            about = file.schema_arrow.pandas_metadata or {}
            indexes = about.get("index_columns") or [{"start": 0, "step": 1}]
            # Arrow restores categories of text, but not those of numbers.
            categorical = {c["name"] for c in about.get("columns", []) if c["pandas_type"] == "categorical"}
            done = 0
            for batch in file.iter_batches(max(1, BLOCK_VALUES // columns)):
                frame = batch.to_pandas()
                for name in categorical.intersection(frame.columns):
                    frame[name] = pd.Categorical([as_text(value) or None for value in frame[name]])
                if isinstance(index := indexes[0], dict):
                    positions = pd.RangeIndex(done, done + len(frame), name=index.get("name"))
                    frame.index = index["start"] + index["step"] * positions
                done += len(frame)
                advance(done / rows)
                yield frame
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a truncated or damaged Parquet file ({error}).") from error
