"""However zarr reads a cohort or a result, a lost or replaced chunk is an error."""

import asyncio
import inspect
import shutil

import pytest
import xarray as xr
import zarr
from zarr.abc.store import OffsetByteRequest, RangeByteRequest, SuffixByteRequest
from zarr.core import codec_pipeline
from zarr.core.buffer import default_buffer_prototype

import gendiff
from gendiff._cohort.guarded import DamageError, GuardedStore

PIPELINES = [
    name for name in vars(codec_pipeline) if name.endswith("CodecPipeline") and name != "CodecPipeline"
]
CHUNK = "dose/c/0"


def harm(chunk, other):
    """Lose a chunk, or put another in its place that decodes as well."""
    chunk.unlink() if other is None else shutil.copy(other, chunk)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("pipeline", PIPELINES)
def test_each_pipeline_of_zarr_is_guarded(pipeline, swapped, make_cohort, screen, tmp_path):
    cohort, run = tmp_path / "c.zarr", tmp_path / "r.zarr"
    with zarr.config.set({"codec_pipeline.path": f"{codec_pipeline.__name__}.{pipeline}"}):
        gendiff.write_cohort(make_cohort(), cohort)
        gendiff.write_cohort(make_cohort(seed=1), tmp_path / "other")
        xr.testing.assert_equal(gendiff.open_cohort(cohort), make_cohort())
        xr.testing.assert_equal(screen(make_cohort(), splits=1, output=run), gendiff.open_result(run))
        harm(cohort / "expression/c/0/0", tmp_path / "other/expression/c/0/0" if swapped else None)
        harm(run / "pvalue/c/0/0", run / "effect/c/0/0" if swapped else None)
        for read in (gendiff.open_cohort(cohort).load, lambda: gendiff.open_result(run)):
            with pytest.raises(gendiff.InputError, match="has changed" if swapped else "is lost"):
                read()


def call(method, byte_range):
    """Read the chunk through a method of a store, whichever of zarr's arguments it takes, to the end."""
    prototype = default_buffer_prototype()
    known = {
        "key": CHUNK,
        "prototype": prototype,
        "byte_range": byte_range,
        "byte_ranges": [byte_range],
        "key_ranges": [(CHUNK, byte_range)],
        "requests": [(CHUNK, prototype, byte_range)],
    }
    found = method(**{name: known[name] for name in inspect.signature(method).parameters if name in known})

    async def finish():
        return [each async for each in found] if inspect.isasyncgen(found) else await found

    return asyncio.run(finish()) if inspect.isasyncgen(found) or inspect.isawaitable(found) else found


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("byte_range", [None, RangeByteRequest(0, 4)])
def test_no_method_of_the_store_gives_a_damaged_chunk(cohort, tmp_path, swapped, byte_range):
    """The methods are found by name, so those that a later zarr adds are tried as well."""
    gendiff.write_cohort(cohort, path := tmp_path / "c.zarr")
    harm(path / CHUNK, path / "group/c/0" if swapped else None)
    store = GuardedStore.at(path)
    store.group()
    methods = [name for name in dir(store) if name.lstrip("_").startswith("get_") or name == "get"]
    assert {"get", "get_partial_values"} <= set(methods)
    for name in methods:
        with pytest.raises((DamageError, ExceptionGroup, TypeError)) as raised:
            call(getattr(store, name), byte_range)
        if raised.type is TypeError:
            raised.match("does not support synchronous")
        elif raised.type is ExceptionGroup:
            assert raised.group_contains(DamageError)


def test_a_range_is_cut_from_the_chunk(cohort, tmp_path):
    gendiff.write_cohort(cohort, path := tmp_path / "c.zarr")
    store, plain = GuardedStore.at(path), zarr.storage.LocalStore(path)
    store.group()
    for part in (None, RangeByteRequest(3, 9), OffsetByteRequest(5), SuffixByteRequest(4)):
        assert call(store.get, part).to_bytes() == call(plain.get, part).to_bytes()
