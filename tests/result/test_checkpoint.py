import functools
import http.server
import io
import json
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gendiff
from gendiff._base.errors import RunError
from gendiff._execute import pools
from gendiff._result.stored.journal import append_frame, read_frames
from gendiff._result.variables import records_of


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("response", [None, "drug", ["drug", "other"]])
def test_a_result_reopens_as_it_was_returned(screen, sets, output, response):
    result = screen(output=output, response=response, gene_sets=sets | {"β/<b> \t": ["g1"]})
    xr.testing.assert_identical(gendiff.open_result(output), result)
    xr.testing.assert_equal(xr.open_zarr(output, consolidated=False), result)
    assert {name: v.dtype for name, v in gendiff.open_result(output).items()} == dict(result.dtypes)
    assert not (output / "checkpoint").exists()


def test_any_lost_chunk_or_variable_is_an_error(screen, output, tmp_path):
    result = screen(output=output)
    for part in [*(f"{name}/c" for name in result.variables), "pvalue", "n_u/zarr.json"]:
        (output / part).rename(tmp_path / "aside")
        with pytest.raises(gendiff.InputError, match=f"damaged.*{part.partition('/')[0]}"):
            gendiff.open_result(output)
        (tmp_path / "aside").rename(output / part)
    shutil.rmtree(output / "pvalue" / "c")
    with pytest.raises(gendiff.InputError, match="damaged"):
        screen(output=output)
    xr.testing.assert_identical(screen(output=output, overwrite=True), result)


def test_a_lost_chunk_of_an_unfinished_run_is_an_error(interrupt, output):
    interrupt(tests=10)
    shutil.rmtree(output / "checkpoint" / "outline" / "n_genes" / "c")
    with pytest.raises(gendiff.InputError, match="damaged"):
        gendiff.open_result(output)


def test_lost_chunks_of_format_1_show_in_its_values(released, tmp_path):
    chunks = sorted((released / "network.zarr").glob("*/c"))
    assert len(chunks) > 15
    for chunk in chunks:
        chunk.rename(tmp_path / "aside")
        with pytest.raises(gendiff.InputError, match="damaged"):
            gendiff.open_result(released / "network.zarr")
        (tmp_path / "aside").rename(chunk)


def test_format_1_still_opens(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    finished, partial = (gendiff.open_result(tmp_path / name) for name in ("finished.zarr", "partial.zarr"))
    assert finished["status"].values.tolist() == [["ok", "ok", "too few genes"]]
    assert partial["status"].values.tolist() == [["pending", "ok", "too few genes"]]
    for result in (finished, partial):
        assert result["split_pvalue"].sel(gene_set="middle").values.tolist() == [[0.01, 0.02]]
        assert result["pvalue"].sel(gene_set="middle").item() == pytest.approx(0.02 * (1 - np.log(0.05)))


def test_a_partial_result_opens_with_its_unfinished_cells_marked(screen, interrupt, output):
    interrupt(tests=24)
    partial, whole = gendiff.open_result(output), screen()
    done = (partial["status"] == "ok").values
    assert 0 < done.sum() < done.size
    assert not partial.attrs["complete"]
    assert (partial["status"].values[~done] == "pending").all()
    assert np.isnan(partial["pvalue"].values[~done]).all()
    assert np.isnan(partial["qvalue"].values[~done]).all()
    np.testing.assert_array_equal(partial["pvalue"].values[done], whole["pvalue"].values[done])
    assert (partial["qvalue"].values[done] >= whole["qvalue"].values[done]).all()


def test_a_resumed_run_does_only_what_is_left(screen, interrupt, output, monkeypatch):
    whole = screen()
    interrupt(tests=5)
    with (output / "checkpoint" / "journal").open("ab") as journal:
        journal.write(b"\x29\0\0\0torn")
    interrupt(tests=12)
    left = int(gendiff.open_result(output)["split_pvalue"].isnull().sum())
    assert 0 < left < 20  # Each stop comes at most 8 tests late.

    outcomes, run_batch = [], pools.run_batch
    monkeypatch.setattr(pools, "run_batch", lambda batch: outcomes.append(o := run_batch(batch)) or o)
    for _ in range(2):
        xr.testing.assert_identical(screen(output=output), whole)
        assert sum(len(r) for each in outcomes for r in each.records if "statistic" in r.dtype.names) == left


def test_a_journal_cut_or_damaged_anywhere_gives_only_whole_frames():
    frames = [records_of(np.arange(i), {"statistic": np.full(i, i / 7)}) for i in (1, 2, 3)]
    file, ends = io.BytesIO(), []
    for frame in frames:
        append_frame(file, frame)
        ends.append(file.tell())
    whole = file.getvalue()
    for place in range(len(whole)):
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        intact = [end for end in ends if end <= place]
        for damaged in map(io.BytesIO, (whole[:place], whole[:place] + bytes(300), flipped)):
            assert [f.tobytes() for f in read_frames(damaged)] == [f.tobytes() for f in frames[: len(intact)]]
            assert damaged.tell() == max(intact, default=0)


@pytest.mark.parametrize("finished", [True, False])
def test_another_run_is_refused_untouched_until_overwritten(
    screen, cohort, sets, interrupt, output, finished
):
    screen(output=output) if finished else interrupt(tests=10)
    (output / "notes.txt").write_text("mine")
    xr.Dataset({"score": ("gene", [1.0])}).to_zarr(output / "mine.zarr", consolidated=False)
    before = contents(output)
    others = [
        ({"seed": 1}, "seed was 0 and is now 1"),
        (
            {"data": cohort.assign(expression=cohort["expression"] + 1)},
            "its data, groups or gene sets differ",
        ),
        ({"data": cohort.assign(group=cohort["group"].roll(sample=1))}, "differ"),
        ({"gene_sets": sets | {"last": sets["last"][1:]}}, "differ"),
        ({"reference": "A"}, "reference was None"),
    ]
    for arguments, message in others:
        with pytest.raises(gendiff.InputError, match=f"{message}.*--overwrite"):
            screen(output=output, **arguments)
    assert contents(output) == before

    screen(output=output, overwrite=True, response=["drug"], splits=1)
    screen(output=output, overwrite=True, seed=1)
    xr.testing.assert_identical(gendiff.open_result(output), screen(seed=1))
    assert (output / "notes.txt").read_text() == "mine"
    assert xr.load_dataset(output / "mine.zarr", engine="zarr", consolidated=False)["score"] == 1


@pytest.mark.parametrize("overwrite", [False, True])
def test_what_is_not_ours_is_never_touched(screen, cohort, tmp_path, overwrite):
    gendiff.write_cohort(cohort, tmp_path / "cohort.zarr")
    xr.Dataset({"pvalue": ("x", [0.5])}).to_zarr(tmp_path / "theirs.zarr", consolidated=False)
    (tmp_path / "link").symlink_to(tmp_path / "cohort.zarr")
    (tmp_path / "model" / "checkpoint").mkdir(parents=True)
    (tmp_path / "model" / "checkpoint" / "journal").write_text("mine")
    before = contents(tmp_path)
    refusals = {
        "cohort.zarr": "into the cohort",
        "cohort.zarr/run.zarr": "into the cohort",
        "link": "into the cohort",
        "theirs.zarr": "not a gendiff result",
        "model": "not a gendiff result",
        "model/checkpoint/journal": "is a file",
        "model/checkpoint/journal/run.zarr": "is a file",
        ".": "not a gendiff result",
    }
    for name, message in refusals.items():
        with pytest.raises(gendiff.InputError, match=message):
            screen(gendiff.open_cohort(tmp_path / "cohort.zarr"), output=tmp_path / name, overwrite=overwrite)
    assert contents(tmp_path) == before


def test_an_output_on_a_web_server_is_refused(screen, server):
    with pytest.raises(gendiff.InputError, match="can only be read"):
        screen(output=f"{server.url}/run.zarr")


def test_a_newer_format_is_refused(screen, output):
    screen(output=output)
    metadata = json.loads((output / "zarr.json").read_text())
    metadata["attributes"]["format_version"] += 1
    (output / "zarr.json").write_text(json.dumps(metadata))
    for use in (gendiff.open_result, lambda path: screen(output=path)):
        with pytest.raises(
            gendiff.InputError, match=f"format {metadata['attributes']['format_version']},.*Upgrade"
        ):
            use(output)


def test_opening_what_is_no_result(cohort, tmp_path):
    gendiff.write_cohort(cohort, tmp_path / "cohort.zarr")
    (tmp_path / "file").touch()
    for name in ("cohort.zarr", "file", "absent", "."):
        with pytest.raises(gendiff.InputError, match="no gendiff result"):
            gendiff.open_result(tmp_path / name)
    assert not (tmp_path / "absent").exists()


def test_cohorts_and_results_open_from_a_web_server(screen, cohort, interrupt, output, tmp_path):
    pytest.importorskip("aiohttp")
    gendiff.write_cohort(cohort, tmp_path / "cohort.zarr")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            interrupt(tests=24)
            xr.testing.assert_identical(gendiff.open_result(f"{url}/run.zarr"), gendiff.open_result(output))
            result = screen(gendiff.open_cohort(f"{url}/cohort.zarr"), output=output)
            xr.testing.assert_identical(gendiff.open_result(f"{url}/run.zarr"), result)
        finally:
            server.shutdown()
    xr.testing.assert_equal(result, screen())
    assert result.attrs["source"] == f"{url}/cohort.zarr"


def test_no_room_for_the_working_copy(screen, monkeypatch, tmp_path):
    monkeypatch.setattr("gendiff._base.scratch.MEMORY_BYTES", 100)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(RunError, match="set TMPDIR"):
        screen()
