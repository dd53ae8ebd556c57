import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def test_data():
    """The folder of public cohorts (``data/``) and portal files (``formats/``)."""
    if not (folder := os.environ.get("GENDIFF_TEST_DATA")):
        pytest.skip("GENDIFF_TEST_DATA does not name the folder of public data")
    return Path(folder).resolve()
