"""Stores on a web server that is slow, refuses or fails, and the kinds of URL that lead to them."""

import pickle
import shutil
import threading
import traceback
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import gendiff
from gendiff._cohort import folders

pytest.importorskip("aiohttp")


@pytest.fixture
def served(server, cohort, screen, monkeypatch):
    monkeypatch.setattr(folders, "PAUSES", (0, 0, 0))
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


@pytest.fixture
def stores(server, served, released, interrupt, output):
    """Put every kind of store on the server, and give the function that opens each."""
    interrupt(tests=10)
    shutil.copytree(output, server.root / "partial.zarr")
    shutil.copytree(released / "network.zarr", server.root / "old.zarr")
    shutil.copytree(released / "cohort.zarr", server.root / "c1.zarr")
    served.to_netcdf(server.root / "r.nc")
    served.to_zarr(server.root / "v2.zarr", zarr_format=2, consolidated=False)
    results = dict.fromkeys(("r.zarr", "partial.zarr", "old.zarr", "v2.zarr", "r.nc"), gendiff.open_result)
    return results | dict.fromkeys(("c.zarr", "c1.zarr"), gendiff.open_cohort)


@pytest.fixture
def company(server, monkeypatch):
    """Hold each request until another comes or a moment passes, and list those that stayed alone."""
    handler = server.RequestHandlerClass.func
    answer, arrival = handler.do_GET, threading.Condition()
    seen = SimpleNamespace(alone=[], arrived=0, waiting=0)

    def held(self):
        with arrival:
            seen.arrived += 1
            number, joined = seen.arrived, seen.waiting > 0
            seen.waiting += 1
            arrival.notify_all()
            if not arrival.wait_for(lambda: seen.arrived > number, 0.05) and not joined:
                seen.alone.append(self.path)
            seen.waiting -= 1
        answer(self)

    monkeypatch.setattr(handler, "do_GET", held)
    return seen


def test_the_requests_that_open_a_store_overlap(server, stores, company, cohort):
    annotated = cohort.assign({f"a{number}": cohort["age"] for number in range(20)})
    gendiff.write_cohort(annotated, server.root / "wide.zarr")
    opening = dict.fromkeys(("r.zarr", "partial.zarr", "old.zarr", "v2.zarr"), gendiff.open_result)
    for name, open_store in (opening | {"wide.zarr": gendiff.open_cohort}).items():
        company.alone.clear()
        server.requests.clear()
        open_store(f"{server.url}/{name}")
        assert len(company.alone) < len(server.requests) / 4, (name, company.alone)


def test_the_requests_for_expression_overlap(server, company, tmp_path):
    values = np.random.default_rng(0).normal(size=(2**12, 16 * 16)).astype("f4")
    coords = {"sample": range(2**12), "gene": range(16 * 16)}
    gendiff.write_cohort(xr.Dataset({"expression": (("sample", "gene"), values)}, coords), server.root / "c")
    gendiff.write_cohort(gendiff.open_cohort(f"{server.url}/c"), tmp_path / "copy")
    np.testing.assert_array_equal(gendiff.open_cohort(tmp_path / "copy")["expression"], values)
    assert sum("expression/c/" in path for path in server.requests) == 16
    assert sum("expression/c/" in path for path in company.alone) < 8


QUERY = "?sv=2024-05-04&sig=se%2Fcret%2B%3D&scope=a/b::c@d'secret"


def test_a_query_ends_every_request_as_it_was_spelled(server, stores):
    for name, open_store in stores.items():
        slash = "/" * (name == "r.zarr")
        opened = open_store(f"{server.url}/{name}{slash}{QUERY}")
        xr.testing.assert_identical(pickle.loads(pickle.dumps(opened)), open_store(server.root / name))
    assert {path[path.index("?") :] for path in server.requests} == {QUERY}


@pytest.mark.parametrize("chain", ["", "simplecache::"])
def test_credentials_reach_no_message_and_no_attribute(server, served, screen, chain):
    def url(name):
        return f"{chain}{server.url.replace('//', '//user:secret@')}/{name}{QUERY}"

    opened = gendiff.open_cohort(url("c.zarr"))
    assert screen(opened, splits=1).attrs["source"] == f"{chain}{server.url}/c.zarr"
    shown = [repr(opened), repr(opened.encoding), repr(dict(opened["expression"].data.dask))]

    def fails(function, *arguments):
        with pytest.raises(gendiff.InputError) as raised:
            function(*arguments)
        shown.extend(traceback.format_exception(raised.value))

    shutil.rmtree(server.root / "c.zarr" / "gene")
    shutil.rmtree(server.root / "r.zarr" / "pvalue")
    (server.root / "r.nc").write_text("<html>")
    fails(gendiff.write_cohort, opened, url("new.zarr"))
    for fault in (None, 401, 403, 503, "cut"):
        for name in ("c.zarr", "r.zarr", "r.nc", "absent"):
            for open_store in (gendiff.open_cohort, gendiff.open_result):
                server.faults[:] = [fault] * 20
                fails(open_store, url(name))
    for open_store in (gendiff.open_cohort, gendiff.open_result):
        server.faults.clear()
        fails(open_store, f"zip://c.zarr::{url('absent.zip')}".replace("::c@", "@"))
        fails(open_store, url("c.zarr").replace("http", "nonsense"))
        fails(open_store, url("c.zarr").replace(str(server.server_port), "no-port"))
    assert not [text for text in shown if "cret" in text]


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://u:p%40?w@host:8/a@b.zarr?sig=x y@z", "https://host:8/a@b.zarr"),
        ("https://host:8/c.zarr?mail=a@b", "https://host:8/c.zarr"),
        ("https://token@host/c.zarr", "https://host/c.zarr"),
        ("s3://key:se/cret@bucket/c.zarr", "s3://bucket/c.zarr"),
        ("zip://c.zarr::https://u:p@host/c.zip?sig=x", "zip://c.zarr::https://host/c.zip"),
        ("/data/why?/a@b.zarr", "/data/why?/a@b.zarr"),
    ],
)
def test_how_a_location_is_shown(url, shown):
    assert folders.without_credentials(url) == shown


def test_a_query_that_cannot_be_sent_is_named():
    for open_store in (gendiff.open_cohort, gendiff.open_result):
        with pytest.raises(gendiff.InputError, match="Only a web address can have a query"):
            open_store("memory://c.zarr?sig=abc")


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_store_opens_through_a_cache(server, stores):
    for name, open_store in stores.items():
        cached = open_store(f"simplecache::{server.url}/{name}?sig=abc")
        xr.testing.assert_identical(cached, open_store(server.root / name))


@pytest.mark.parametrize("cache", ["simplecache", "filecache"])
def test_a_cache_saves_requests_but_is_never_stale(server, cohort, cache, tmp_path):
    def read():
        server.requests.clear()
        options = {cache: {"cache_storage": str(tmp_path / "cache")}}
        return gendiff.open_cohort(f"{cache}::{server.url}/c.zarr", storage_options=options).load()

    gendiff.write_cohort(cohort, server.root / "c.zarr")
    for _ in range(2):
        xr.testing.assert_equal(read(), cohort)
    assert not [path for path in server.requests if "/c/" in path]
    gendiff.write_cohort(
        changed := cohort.isel(gene=slice(None, None, -1)), server.root / "c.zarr", overwrite=True
    )
    xr.testing.assert_equal(read(), changed)


def test_a_cache_does_not_take_a_failure_for_a_missing_chunk(server, released, monkeypatch):
    monkeypatch.setattr(folders, "PAUSES", (0, 0, 0))
    shutil.copytree(released / "cohort.zarr", server.root / "c1.zarr")
    opened = gendiff.open_cohort(f"simplecache::{server.url}/c1.zarr")
    server.faults[:] = [503]
    xr.testing.assert_equal(opened.load(), gendiff.open_cohort(server.root / "c1.zarr"))


def test_a_store_opens_inside_an_archive(server, served, cohort, tmp_path):
    served.to_netcdf(server.root / "r.nc")
    archive = shutil.move(shutil.make_archive(tmp_path / "all", "zip", server.root), server.root)
    for place in (archive, f"simplecache::{server.url}/all.zip?sig=abc"):
        xr.testing.assert_equal(gendiff.open_cohort(f"zip://c.zarr::{place}"), cohort)
        for name in ("r.zarr", "r.nc"):
            xr.testing.assert_equal(gendiff.open_result(f"zip://{name}::{place}"), served)
