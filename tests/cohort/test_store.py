import doctest
import json
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gendiff import InputError, open_cohort, open_result, write_cohort
from gendiff._base.files import staged
from gendiff._cohort import store
from gendiff._cohort.describe import describe_cohort
from gendiff._cohort.schema import check_cohort

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def path(cohort, tmp_path):
    write_cohort(cohort, tmp_path / "stores" / "cohort.zarr")
    return tmp_path / "stores" / "cohort.zarr"


def test_a_cohort_returns_unchanged_and_lazy(cohort, path):
    opened = open_cohort(path)
    assert isinstance(opened["expression"].data, da.Array)
    xr.testing.assert_identical(opened, cohort)
    assert opened.encoding["source"] == str(path)
    np.testing.assert_array_equal(xr.open_zarr(path, consolidated=False)["expression"], cohort["expression"])


@pytest.mark.parametrize("chunk", ["expression/c/0/0", "gene/c/0"])
def test_a_damaged_chunk_names_its_store(path, chunk):
    (path / chunk).write_bytes((path / chunk).read_bytes()[:-5])
    with pytest.raises(InputError, match=rf"Cannot read {chunk.split('/')[0]} of .*cohort.zarr"):
        open_cohort(path).load()


def test_a_store_of_format_1_still_opens(cohort, tmp_path):
    """The archive holds the ``cohort`` fixture as 0.1.0 wrote it, and must never be written again."""
    shutil.unpack_archive(Path(__file__).with_name("format1.zarr.zip"), tmp_path)
    cohort["expression"][:] = np.arange(12).reshape(4, 3)
    xr.testing.assert_identical(open_cohort(tmp_path), cohort)


def test_any_name_can_be_an_annotation(cohort, tmp_path):
    names = ["a/b", "a-b", "Group", "..", "zarr.json", "__x", "é" * 300]
    cohort = cohort.assign({name: ("sample", np.arange(4.0) + at) for at, name in enumerate(names)})
    write_cohort(cohort, tmp_path / "store")
    xr.testing.assert_identical(open_cohort(tmp_path / "store"), cohort)


def test_a_cohort_made_by_hand_is_normalised_without_computing():
    def explode(block):
        raise AssertionError("expression was computed")

    made = xr.Dataset(
        {
            "expression": (("gene", "sample"), da.ones((1, 2)).map_blocks(explode, meta=np.empty((0, 0)))),
            "stage": ("sample", pd.Categorical(["I", None])),
            "age": ("sample", np.array([50, None])),
        },
        coords={"sample": [1, 2], "gene": [b"TP53"], "treated": ("sample", [True, False])},
    )
    checked = check_cohort(made)
    assert checked["expression"].dims == ("sample", "gene")
    labels = [checked[name].values.tolist() for name in ("sample", "gene", "stage", "treated")]
    assert labels == [["1", "2"], ["TP53"], ["I", ""], ["True", "False"]]
    np.testing.assert_array_equal(checked["age"], [50, np.nan])
    assert "stage    I (1), 1 missing" in describe_cohort(made)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda cohort: cohort["expression"], "not a DataArray"),
        (lambda cohort: cohort.drop_vars("expression"), "needs a variable"),
        (lambda cohort: cohort.rename(gene="probe"), "dimensions"),
        (lambda cohort: cohort.drop_vars("gene"), "no names"),
        (lambda cohort: cohort.isel(sample=[0, 0]), "repeats the samples '007'"),
        (lambda cohort: cohort.isel(gene=[]), "no genes"),
        (lambda cohort: cohort.astype(str), "real numbers"),
    ],
)
def test_what_is_no_cohort(cohort, spoil, message):
    with pytest.raises(InputError, match=message):
        check_cohort(spoil(cohort))


def test_only_our_own_store_is_replaced_and_only_on_request(cohort, path, write):
    with pytest.raises(InputError, match="overwrite=True"):
        write_cohort(cohort, path)
    precious = write("thesis/chapter.tex", "words")
    for target in (precious, precious.parent, precious / "below", "memory://store"):
        with pytest.raises(InputError):
            write_cohort(cohort, target, overwrite=True)
    assert precious.read_text() == "words"
    shutil.copy(precious, path)
    with pytest.raises(InputError, match=r"also holds 'chapter\.tex'"):
        write_cohort(cohort, path, overwrite=True)


def test_a_store_can_be_replaced_by_a_part_of_itself(cohort, path):
    write_cohort(open_cohort(path).isel(gene=[1, 0]), path, overwrite=True)
    xr.testing.assert_identical(open_cohort(path), cohort.isel(gene=[1, 0]))


def test_an_interrupted_write_leaves_nothing_and_harms_nothing(cohort, path, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(store, "_write_expression", interrupt)
    for target in (path, path.with_name("new.zarr")):
        with pytest.raises(KeyboardInterrupt):
            write_cohort(cohort.isel(gene=[0]), target, overwrite=True)
    assert list(path.parent.iterdir()) == [path]
    xr.testing.assert_identical(open_cohort(path), cohort)


def test_a_killed_write_harms_nothing_and_the_next_clears_up(cohort, path):
    script = (
        "import os, sys, gendiff; from gendiff._cohort import store;"
        "store._write_expression = lambda *args: os.kill(os.getpid(), 9);"
        "gendiff.write_cohort(gendiff.open_cohort(sys.argv[1]).isel(gene=[0]), sys.argv[1], overwrite=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    xr.testing.assert_identical(open_cohort(path), cohort)
    write_cohort(cohort, path, overwrite=True)
    assert list(path.parent.iterdir()) == [path]


def test_two_writers_do_not_mix(cohort, tmp_path):
    with staged(tmp_path / "store") as new:
        new.mkdir()
        with pytest.raises(InputError, match="Another process"):
            write_cohort(cohort, tmp_path / "store")


def test_what_does_not_open(path, tmp_path):
    xr.Dataset({"a": 1}).to_zarr(tmp_path / "other", consolidated=False)
    for target, message in [
        ("absent", "does not exist"),
        ("", "not a cohort store"),
        ("other", "not a cohort"),
    ]:
        assert not store.is_cohort_store(tmp_path / target)
        with pytest.raises(InputError, match=message):
            open_cohort(tmp_path / target)
    metadata = json.loads((path / "zarr.json").read_text())
    metadata["attributes"]["format_version"] = 3
    (path / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=r"format version 3.*Upgrade"):
        open_cohort(path)


def test_every_chunk_is_written_and_any_that_is_lost_is_an_error(cohort, tmp_path):
    empty = cohort.assign(expression=cohort["expression"] * np.nan, dose=cohort["dose"] * np.nan)
    write_cohort(empty, path := tmp_path / "c.zarr")
    xr.testing.assert_identical(open_cohort(path), empty)
    chunks = [file for file in path.rglob("*") if file.is_file() and file.name != "zarr.json"]
    assert len(chunks) == len(cohort.variables)
    for chunk in chunks:
        chunk.rename(tmp_path / "aside")
        with pytest.raises(InputError, match=r"is lost. The store is damaged"):
            open_cohort(path).load()
        (tmp_path / "aside").rename(chunk)


def test_a_chunk_of_another_store_is_an_error(cohort, path, tmp_path):
    write_cohort(cohort.isel(gene=[2, 1, 0]), tmp_path / "other")
    shutil.copy(tmp_path / "other/expression/c/0/0", path / "expression/c/0/0")
    with pytest.raises(InputError, match="has changed"):
        open_cohort(path).load()


@pytest.fixture
def old(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zarr.zip"), tmp_path / "old.zarr")
    return tmp_path / "old.zarr"


def test_in_format_1_lost_expression_is_a_warning_and_lost_labels_an_error(old):
    shutil.rmtree(old / "expression" / "c")
    with pytest.warns(UserWarning, match="lacks the chunk expression/c/0/0.*damaged"):
        assert open_cohort(old)["expression"].isnull().all()
    shutil.rmtree(old / "gene" / "c")
    with pytest.raises(InputError, match="damaged"):
        open_cohort(old)


@pytest.mark.parametrize("which", ["path", "old"])
def test_a_cohort_does_not_outlive_its_store(which, request):
    opened = open_cohort(folder := request.getfixturevalue(which))
    copied = pickle.loads(pickle.dumps(opened))
    xr.testing.assert_identical(copied, opened)
    write_cohort(opened.isel(gene=[2, 1, 0]), folder, overwrite=True)
    for stale in (opened, copied):
        with pytest.raises(InputError, match=r"replaced or removed.*Open it again"):
            stale.compute()
    opened = open_cohort(folder)
    shutil.rmtree(folder)
    with pytest.raises(InputError, match="replaced or removed"):
        opened.compute()


def test_numbered_categories_stay_categories(cohort, tmp_path):
    cohort["batch"] = ("sample", pd.Categorical([1, 10, None, 2]))
    cohort["level"] = ("sample", pd.Categorical([0.5, 1.0, 0.5, None], ordered=True))
    write_cohort(cohort, tmp_path / "c.zarr")
    for each in (check_cohort(cohort), open_cohort(tmp_path / "c.zarr")):
        assert each["batch"].values.tolist() == ["1", "10", "", "2"]
        assert each["level"].values.tolist() == ["0.5", "1", "0.5", ""]


def test_numbered_categories_give_the_numbers_of_text(make_cohort, screen):
    data = make_cohort()
    numbers = {
        name: pd.Categorical(np.unique(data[name], return_inverse=True)[1]) for name in ("batch", "group")
    }
    numbered = data.assign({name: ("sample", values) for name, values in numbers.items()})
    np.testing.assert_array_equal(
        screen(numbered, covariates="batch", reference=0)["statistic"],
        screen(data, covariates="batch", reference="A")["statistic"],
    )


def test_a_response_may_be_numbered_categories(make_cohort, screen):
    data = make_cohort()
    grades = data["drug"].values.round()
    as_numbers, as_categories = (
        screen(data.assign(grade=("sample", values)), response="grade", splits=1)
        for values in (grades, pd.Categorical(grades))
    )
    xr.testing.assert_equal(as_categories, as_numbers)


def test_a_url_is_read_only_where_it_is_asked(server):
    pytest.importorskip("aiohttp")
    values = np.random.default_rng(0).normal(size=(2000, 320))
    coords = {"sample": range(2000), "gene": range(320)}
    write_cohort(xr.Dataset({"expression": (("sample", "gene"), values)}, coords), server.root / "c.zarr")
    opened = open_cohort(f"{server.url}/c.zarr".replace("//", "//user:secret@"))
    np.testing.assert_array_equal(opened["expression"][:, [3, 300]], values[:, [3, 300]])
    chunks = {request.rpartition("/")[2] for request in server.requests if "/expression/c/" in request}
    assert chunks == {"0", "9"}
    assert opened.encoding["source"] == f"{server.url}/c.zarr"
    with pytest.raises(InputError, match="not a cohort store"):
        open_cohort(f"{server.url}/absent.zarr")
    with pytest.raises(InputError, match="Cannot open"):
        open_cohort("nonsense://store")


@pytest.mark.parametrize("function", [open_cohort, write_cohort, open_result])
def test_the_examples_in_the_docstrings_run(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (examples,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted
    assert not failed
