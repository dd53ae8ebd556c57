"""A result in a zarr store, finished or not, or as xarray saved it."""

import io
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, count
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._cohort.folders import is_url, without_credentials
from gendiff._cohort.guarded import CHECKSUMS, METADATA, DamageError, GuardedStore, checksums_in, chunk_keys
from gendiff._result.kinds import KINDS
from gendiff._result.stored import netcdf
from gendiff._result.stored.journal import read_frames
from gendiff._result.tally import Tally
from gendiff._result.variables import with_later_options

CHECKPOINT = "checkpoint"
OUTLINE = f"{CHECKPOINT}/outline"
JOURNAL = f"{CHECKPOINT}/journal"
"""This file marks an unfinished run: it appears once the outline is whole, and goes once the result is."""
SEGMENTS = f"{CHECKPOINT}/segments"
"""Where a file cannot be appended to, the journal goes on in this folder, in files numbered from 0."""

_AT_ONCE = 16
_CODE = "_nc_gendiff_code"
_OWN_ATTRIBUTES = ("coordinates", CHECKSUMS, _CODE)
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_NETCDF_SIGNATURES = (b"CDF", b"\x89HDF")

netcdf.teach_xarray()


class NoResultError(InputError):
    """The place holds no result at all, as against one that cannot be read."""


class Stored(NamedTuple):
    """This is what a folder records of its run, without the arrays."""

    attrs: dict[str, Any]
    code: str | None
    """This is the digest of a user's model or estimator, if one was recorded."""


def open_result(path: str | PathLike[str], *, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Load the result that a run stored at ``output``, or a result or part of one that you saved.

    Parameters
    ----------
    path
        A folder or an fsspec URL. The run may be unfinished, or still going. Also what ``to_zarr`` or
        ``to_netcdf`` wrote of a result, whole or after ``sel`` or ``isel``.
    storage_options
        Passed to fsspec with a URL.

    Returns
    -------
    xarray.Dataset
        What the run returned. For an unfinished run, the attribute ``complete`` is False and the cells that
        lack a split have the status ``"pending"`` and NaN for ``pvalue`` and ``qvalue``.

    Raises
    ------
    InputError
        If there is no result, or a part of it is lost or damaged.

    Examples
    --------
    >>> import gendiff, numpy as np, xarray as xr
    >>> x = np.random.default_rng(0).normal(size=(60, 4))
    >>> cohort = xr.Dataset(
    ...     {"expression": (("sample", "gene"), x), "stage": ("sample", ["I", "II", "III"] * 20)},
    ...     coords={"sample": range(60), "gene": list("ABCD")},
    ... )
    >>> result = gendiff.compare(cohort, by="stage", splits=5, output="run.zarr", overwrite=True)
    >>> gendiff.open_result("run.zarr").identical(result)
    True
    >>> result.sel(comparison="I vs II").to_netcdf("part.nc")
    >>> gendiff.open_result("part.nc").status.item()
    'ok'
    """
    location = os.path.expanduser(path)  # noqa: PTH111 (a Path would mangle a URL)
    with _reading(location):
        if _is_netcdf(location):
            return _whole(_load_netcdf(location, storage_options), listed=False)
        return read_result(GuardedStore.at(location, storage_options), location)


def read_result(store: GuardedStore, location: str) -> xr.Dataset:
    """Return the result in a run's folder, finished or not. Messages name it by `location`."""
    with _reading(location):
        if (journal := _open_journal(store)) is None:
            return _whole(_load(store, location), listed=bool(store.checksums))
        with journal:
            outline = _load(below := store.below(OUTLINE), location)
            if not below.checksums and ("status" not in outline or (outline["status"] == "").any()):
                raise DamageError("it has lost 'status'")
            tally = KINDS[outline.attrs["format"]](outline)
            for file in chain([journal], segments(store)):
                for records in read_frames(file):
                    tally.add(records)
        return tally.result()


def segments(store: GuardedStore) -> Iterator[BinaryIO]:
    """Yield the further files of a journal that was written on object storage, up to the first gap."""
    # Most journals have none. The others are fetched several at a time.
    for numbers in chain([[0]], (range(start, start + _AT_ONCE) for start in count(1, _AT_ONCE))):
        fetched = store.fetch_all(keys := [f"{SEGMENTS}/{number}" for number in numbers])
        for key in keys:
            if (content := fetched[key]) is None:
                return
            yield io.BytesIO(content)


def stored_run(store: GuardedStore, location: str) -> Stored | None:
    """Describe the result, or the outline, at the root of a store. Return None if it is not gendiff's."""
    try:
        group = store.group()
    except ValueError:
        return None
    if group is None or not _kind_of(attrs := dict[str, Any](group.attrs), location):
        return None
    return Stored(with_later_options(_public(attrs)), attrs.get(_CODE))


def write_result(result: xr.Dataset, path: Path, code: str | None = None) -> None:
    """Write in xarray's layout, and see that it reaches the disk. Whatever else is in the folder stays."""
    names = list(map(str, result.variables))
    for name in names:
        values = result.variables[name]
        array = zarr.create_array(
            path / name,
            shape=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            # To other programs a lost chunk must read as NaN, never as p = 0.
            fill_value=np.nan if values.dtype.kind == "f" else None,
            compressors=ZstdCodec(level=1),
            dimension_names=list(map(str, values.dims)),
            attributes=values.attrs,
            config={"write_empty_chunks": True},
        )
        array[...] = values.to_numpy()
        sync_files((path / name).rglob("*"))
    own = {
        "format_version": KINDS[result.attrs["format"]].schema.version,
        "coordinates": " ".join(str(name) for name in result.coords if name not in result.dims),
        CHECKSUMS: checksums_in(path, names),
    }
    zarr.create_group(path, attributes=result.attrs | own | ({} if code is None else {_CODE: code}))
    sync_files([path / METADATA])


def sync_files(paths: Iterable[Path]) -> None:
    for path in filter(Path.is_file, paths):
        with path.open("r+b") as file:
            os.fsync(file.fileno())


@contextmanager
def _reading(location: str) -> Iterator[None]:
    """Turn a failure to read inside the block into an `InputError` that names the result."""
    try:
        yield
    except InputError:
        raise
    except DamageError as error:
        raise InputError(
            f"The result at {without_credentials(location)} is damaged: {error}. "
            "Copy it again, or repeat the run with overwrite=True (--overwrite)."
        ) from None
    except (OSError, ImportError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read the result at {without_credentials(location)} ({error}).") from None


def _open_journal(store: GuardedStore) -> BinaryIO | None:
    if store.folder is None:
        return None if (content := store.read(JOURNAL)) is None else io.BytesIO(content)
    try:
        return (store.folder / JOURNAL).open("rb")
    except (FileNotFoundError, NotADirectoryError):
        return None


def _kind_of(attrs: Mapping[str, Any], location: str) -> type[Tally] | None:
    """Return the kind of result that has these attributes, or None if they are not a result's."""
    if (kind := KINDS.get(str(attrs.get("format")))) is None:
        return None
    version = attrs.get("format_version")
    if not isinstance(version, int) or version > kind.schema.version:
        raise InputError(
            f"{without_credentials(location)} has result format {version}, but this gendiff reads formats "
            f"up to {kind.schema.version}. Upgrade gendiff."
        )
    return kind


def _no_result(location: str, hint: str = "") -> NoResultError:
    remedy = hint or " Give the path that compare had as its output."
    return NoResultError(f"There is no gendiff result at {without_credentials(location)}.{remedy}")


def _load(store: GuardedStore, location: str) -> xr.Dataset:
    """Read every variable of the result, or of the outline, at the root of a store."""
    group = store.group()
    if group is None and store.read(".zgroup") is not None:
        group = zarr.open_group(store, mode="r", zarr_format=2, use_consolidated=False)
    if group is None or not (kind := _kind_of(group.attrs, location)):
        raise _no_result(location, store.hint() if group is None else "")
    # Asking for arrays by name needs no listing, which a web server does not offer.
    listed = {key.partition("/")[0] for key in store.checksums}
    wanted = [name for name in kind.schema.specs if name in listed or not listed]
    metadata = [METADATA] if group.metadata.zarr_format == 3 else [".zarray", ".zattrs", ".zgroup"]
    with store.fetching(f"{name}/{file}" for name in wanted for file in metadata):
        arrays: dict[str, Any] = {name: array for name in wanted if (array := group.get(name)) is not None}
    if lost := sorted(listed.intersection(wanted).difference(arrays)):
        raise DamageError(f"it has lost {some(lost)}")
    with store.fetching(chunk_keys(arrays.values())):
        values = {
            name: kind.schema.variable(name, _values(each), _dims(each)) for name, each in arrays.items()
        }
    return kind.up_to_date(kind.schema.dataset(netcdf.decoded(_public(group.attrs)), **values))


def _values(array: Any) -> NDArray[Any]:
    """Read an array. Equal texts become one object, as millions of cells may share a few statuses."""
    if array.dtype.kind != "T" or array.ndim < 2:
        return np.asarray(array[...])
    values = np.empty(array.shape, dtype=object)
    for block in np.ndindex(*array.cdata_shape):
        texts = array.blocks[block]
        at = tuple(slice(i * step, (i + 1) * step) for i, step in zip(block, array.chunks, strict=True))
        codes, distinct = pd.factorize(texts.astype(object).ravel())
        values[at] = distinct[codes].reshape(texts.shape)
    return values


def _dims(array: Any) -> list[str]:
    return list(getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS", ()))


def _public(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attrs.items() if name not in _OWN_ATTRIBUTES}


def _is_netcdf(location: str) -> bool:
    if is_url(location):
        return any(link.endswith(_NETCDF_SUFFIXES) for link in without_credentials(location).split("::"))
    if not Path(location).is_file():
        return False
    with Path(location).open("rb") as file:
        return file.read(4).startswith(_NETCDF_SIGNATURES)


def _load_netcdf(location: str, storage_options: dict[str, Any] | None) -> xr.Dataset:
    source: Any = location
    if is_url(location):
        store = GuardedStore.at(location, storage_options)
        if (content := store.read("")) is None:
            raise _no_result(location, store.hint())
        source = io.BytesIO(content)
    try:
        saved = xr.load_dataset(source)
    except (IndexError, TypeError) as error:  # SciPy's, for a file that is cut short.
        raise DamageError(error) from None
    if not (kind := _kind_of(attrs := netcdf.decoded(saved.attrs), location)):
        raise _no_result(location)
    values = {name: saved.variables[name] for name in kind.schema.specs if name in saved}
    return kind.up_to_date(kind.schema.dataset(attrs, **values))


def _whole(result: xr.Dataset, *, listed: bool) -> xr.Dataset:
    """Return the result unless it shows damage. If its chunks were `listed`, reading has checked them."""
    if listed:
        return result
    kind = KINDS[result.attrs["format"]]
    schema = kind.schema
    needed = [name for name, spec in schema.variables.items() if schema.belongs(spec, result)]
    needed += [name for name, spec in schema.coordinates.items() if spec.column or name in result.dims]
    if absent := [name for name in needed if name not in result.variables]:
        raise DamageError(f"it has lost {some(absent)}")
    if wrong := kind.contradicted(result):
        raise DamageError(f"it has lost values of {some(wrong)}")
    return result
