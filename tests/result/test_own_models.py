"""A run of a user's model or estimator is resumed only by the same one."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from sklearn.linear_model import Lasso

import gendiff
from gendiff._plan.arguments.code_hash import code_of
from gendiff._plan.arguments.request import Request

SOURCE = """
import dataclasses, functools
import numpy as np

GLOBAL, CALLS = 11, []

def top(means, most=21):
    return np.sort(np.argsort(-np.abs(means))[: most % 4 + 1])

def closure(held):
    return lambda means: top(means, held)

@functools.cache
def cached():
    return 31

@dataclasses.dataclass
class Settings:
    names: frozenset = frozenset({"a", "b", "c", "41"})

class Base:
    min_genes, shared, fits = 1, 51, 0

    def fit(self, data, active):
        Base.fits += 1
        CALLS.append(active)
        mean = np.zeros(data.y.shape[1])
        mean[active] = data.y.mean(axis=0)[active]
        return mean, -((data.y - mean) ** 2).sum() / 2 + GLOBAL + cached()

    @staticmethod
    def scores(data, parameters, estimate):
        return (data.y - estimate)[:, parameters] + 0 * 61.0 * data.y[0, 0] + np.sin(data.y[0, 0] * 0) * 71

class Means(Base):
    def __init__(self, choose=top, **more):
        self.choose = choose
        vars(self).update(more)

    def screen(self, data, held_out):
        return self.choose(data.y.mean(axis=0))

def model():
    return Means(
        functools.partial(top, most=81), inner=closure(91), short=lambda: 101, _private=np.array([111]),
        deep=[[[[[[[121]]]]]]], settings=Settings(), rng=np.random.default_rng(131),
    )
"""


def defined(source=SOURCE):
    exec(source, names := {"__name__": "__main__"})
    return names


def digest(model):
    code = code_of(Request.of(model, by="group"))
    assert code.digest, code.obstacle
    return code.digest


@pytest.mark.parametrize("number", [11, 21, 31, 41, 51, 71, 81, 91, 101, 111, 121, 131])
def test_any_change_to_a_model_changes_its_digest(number):
    changed = SOURCE.replace(str(number), str(number + 1), 1)
    assert digest(defined(changed)["model"]()) != digest(defined()["model"]())


def test_a_digest_is_the_same_in_another_process_and_on_other_lines():
    script = (
        f"\n\n# A comment.\n{SOURCE}\n"
        "from gendiff._plan.arguments.code_hash import Request, code_of\n"
        "print(code_of(Request.of(model(), by='group')).digest)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip() == digest(defined()["model"]())


def test_code_in_a_module_of_the_users_is_followed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    digests = set()
    for text in ("def size(): return 1", "def size(): return 1 + 1"):
        (tmp_path / "my_sizes.py").write_text(text)
        names = defined(SOURCE + "def choose(means):\n    import my_sizes\n    return my_sizes.size()")
        digests.add(digest(names["Means"](names["choose"])))
        del sys.modules["my_sizes"]
    assert len(digests) == 2


def test_the_same_model_resumes_and_another_is_refused(screen, interrupt, output, sent):
    model = defined()["model"]()
    interrupt(tests=10, model=model)
    other = defined(SOURCE.replace("most=81", "most=82"))["model"]()
    with pytest.raises(gendiff.InputError, match=r"most=81.*most=82"):
        screen(output=output, model=other)
    for extend in (False, True):
        with pytest.raises(gendiff.InputError, match="has changed, in its code or"):
            screen(output=output, model=defined(SOURCE.replace("91", "92"))["model"](), extend=extend)
    sent.clear()
    assert screen(output=output, model=model).attrs["model"].startswith("Means(choose=")
    assert 0 < sum(sent) <= 26


def test_an_estimator_is_known_by_its_code_too(screen, output):
    source = (
        "from sklearn.linear_model import Lasso\n"
        "class Own(Lasso):\n    def fit(self, x, y): return super().fit(x, y)"
    )
    for _ in range(2):
        screen(output=output, response="drug", splits=1, screening=defined(source)["Own"](0.3))
    edited = defined(source.replace("fit(x, y)", "fit(x, 2 * y)"))["Own"](0.3)
    with pytest.raises(gendiff.InputError, match="has changed"):
        screen(output=output, response="drug", splits=1, screening=edited)


def test_a_model_without_a_fingerprint_is_not_resumed_until_it_gives_one(screen, output):
    model = defined()["Means"](_lock=threading.Lock())
    with pytest.warns(UserWarning, match="cannot be fingerprinted.*lock"):
        screen(output=output, model=model, splits=1)
    with pytest.raises(gendiff.InputError, match="cannot be fingerprinted"):
        screen(output=output, model=model, splits=1)
    type(model).__dask_tokenize__ = lambda self: "v1"
    for overwrite in (True, False):
        screen(output=output, model=model, splits=1, overwrite=overwrite)


def forget_the_code(folder: Path):
    """Format 1 did not record it."""
    metadata = json.loads((folder / "zarr.json").read_text())
    del metadata["attributes"]["_nc_gendiff_code"]
    (folder / "zarr.json").write_text(json.dumps(metadata))


@pytest.mark.filterwarnings("error::UserWarning")
def test_without_a_stored_digest_only_what_is_plainly_described_resumes(screen, interrupt, output):
    names = defined()
    for model in (names["Means"](_size=1), names["Means"](names["closure"](1)), names["Means"](size=1)):
        interrupt(tests=1, model=model, overwrite=True)
        forget_the_code(output / "checkpoint" / "outline")
        with (
            pytest.warns(UserWarning, match="but not its code")
            if hasattr(model, "size")
            else pytest.raises(gendiff.InputError, match="has no fingerprint")
        ):
            assert screen(output=output, model=model).attrs["complete"]
    interrupt(tests=1, response="drug", screening=Lasso(0.3), overwrite=True)
    forget_the_code(output / "checkpoint" / "outline")
    assert screen(output=output, response="drug", screening=Lasso(0.3)).attrs["complete"]
