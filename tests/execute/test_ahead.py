"""Compiling on a second core."""

import pickle
import subprocess
import sys

import numpy as np
import psutil
import pytest
from sklearn.linear_model import Lasso

from gendiff._execute.compare.work import CompareWork
from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import planned

AHEAD = """
import functools, pathlib, time
from gendiff._execute.ahead import compile_ahead
import helper

compile_ahead(lambda: None)
for name in ("first", "second"):
    compile_ahead(lambda: functools.partial(helper.stay, name))
deadline = time.monotonic() + 60
while not pathlib.Path("first").exists() and time.monotonic() < deadline:
    time.sleep(0.05)
time.sleep(1)
"""
HELPER = """
import os, pathlib, time

def stay(name):
    pathlib.Path(name).write_text(str(os.getpid()))
    time.sleep(120)
"""


def rehearsal_of(cohort, **options):
    with planned(cohort, Request.of(**options)) as plan:
        return CompareWork(plan).rehearsal()


def test_a_process_starts_one_other_which_finds_its_modules_and_ends_with_it(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER)
    subprocess.run([sys.executable, "-c", AHEAD], cwd=tmp_path, check=True, timeout=100)
    assert not psutil.pid_exists(int((tmp_path / "first").read_text()))
    assert not (tmp_path / "second").exists()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "crossfit", "confounders": "batch"},
        {"method": "crossfit", "contrast": "any"},
        {"method": "crossfit", "response": "drug"},
        {"response": "responded", "family": "binomial"},
        {"counts": True, "depth": "depth"},
    ],
    ids=str,
)
def test_a_rehearsal_is_small_and_runs_from_its_pickle(make_cohort, options):
    cohort = make_cohort(genes=400)
    cohort = cohort.assign(responded=(cohort["other"] > 0).astype(float), depth=np.rint(cohort["age"] * 1e4))
    if "counts" in options:
        cohort["expression"] = np.rint(3 * np.exp(cohort["expression"] / 2))
    # Its process says nothing, so only this shows that it does not fail.
    pickled = pickle.dumps(rehearsal_of(cohort, by="group", **options))
    assert len(pickled) < cohort["expression"].nbytes / 10
    pickle.loads(pickled)()


def test_the_users_own_code_is_not_rehearsed(cohort):
    assert rehearsal_of(cohort, by="group", response="drug", screening=Lasso()) is None
