import shutil
from pathlib import Path

import pytest

from gendiff._execute import batches
from gendiff._result.stored.checkpoint import Checkpoint


@pytest.fixture
def output(tmp_path):
    return tmp_path / "run.zarr"


@pytest.fixture
def interrupt(screen, output, monkeypatch):
    """Leave an unfinished run of at least so many tests at `output`."""

    def run(tests, **arguments):
        append, kept = Checkpoint.append, []

        def append_then_stop(self, records):
            append(self, records)
            kept.extend(records if "split_pvalue" in records.dtype.names else ())
            if len(kept) >= tests:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Checkpoint, "append", append_then_stop)
            patch.setattr(batches, "MAX_TESTS", 9)
            with pytest.raises(KeyboardInterrupt):
                screen(output=output, **arguments)

    return run


@pytest.fixture
def released(tmp_path):
    """A cohort store, and finished and interrupted runs, of format 1."""
    shutil.unpack_archive(Path(__file__).parents[1] / "released" / "stores_1.zip", tmp_path / "released")
    return tmp_path / "released"
