"""Stores on a web server that refuses or fails."""

import shutil

import pytest
import xarray as xr

import gendiff
from gendiff._cohort import guarded

pytest.importorskip("aiohttp")


@pytest.fixture
def served(server, cohort, screen, monkeypatch):
    monkeypatch.setattr(guarded, "PAUSES", (0, 0, 0))
    gendiff.write_cohort(cohort, server.root / "c.zarr")
    return screen(output=server.root / "r.zarr")


def test_a_server_that_forbids_absent_files_serves_every_store(
    server, served, cohort, released, interrupt, output, monkeypatch
):
    handler = server.RequestHandlerClass.func
    send_error = handler.send_error
    monkeypatch.setattr(handler, "send_error", lambda self, *_: send_error(self, 403))
    interrupt(tests=10)
    served.to_netcdf(server.root / "r.nc")
    shutil.copytree(output, server.root / "partial.zarr")
    shutil.copytree(released / "network.zarr", server.root / "old.zarr")
    for name in ("r.zarr", "r.nc", "partial.zarr", "old.zarr"):
        xr.testing.assert_identical(
            *(gendiff.open_result(f"{at}/{name}") for at in (server.url, server.root))
        )
    shutil.copytree(released / "cohort.zarr", server.root / "c1.zarr")
    for name in ("c.zarr", "c1.zarr"):
        xr.testing.assert_equal(*(gendiff.open_cohort(f"{at}/{name}") for at in (server.url, server.root)))

    shutil.rmtree(server.root / "c.zarr" / "expression" / "c")
    with pytest.raises(gendiff.InputError, match="expression/c/0/0 is forbidden"):
        gendiff.open_cohort(f"{server.url}/c.zarr").load()
    for opening in (gendiff.open_cohort, gendiff.open_result):
        with pytest.raises(gendiff.InputError, match="denied access"):
            opening(f"{server.url}/absent.zarr")


def test_passing_faults_are_retried_and_lasting_ones_named(server, served, cohort):
    url = server.url.replace("//", "//user:secret@")
    opened = gendiff.open_cohort(f"{url}/c.zarr")
    reads = [
        (opened.compute, cohort),
        (lambda: gendiff.open_cohort(f"{url}/c.zarr"), cohort),
        (lambda: gendiff.open_result(f"{url}/r.zarr"), served),
    ]
    for read, expected in reads:
        server.faults[:] = [503, "cut", 429]
        xr.testing.assert_equal(read(), expected)
        server.faults[:] = [503] * 100
        with pytest.raises(gendiff.InputError, match=r"answered 503.*4 tries") as raised:
            read()
        assert "secret" not in str(raised.value)
