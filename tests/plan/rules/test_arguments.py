"""What a request settles and records, and how it knows a user's model again."""

import functools
import sys
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

from gendiff import InputError
from gendiff._plan.arguments.code_hash import code_of
from gendiff._plan.arguments.describing import is_plain, plain
from gendiff._plan.arguments.request import Request
from gendiff._plan.columns import identifiers, read_column
from gendiff._plan.groups import as_list


def request(model=None, **arguments):
    return Request.of(model, **{"by": "group"} | arguments)


class Holder:
    min_genes, screen, fit, scores = 3, len, len, len

    def __init__(self, **held):
        vars(self).update(held)


@pytest.mark.parametrize(
    ("arguments", "settled"),
    [
        ({}, ("network", "multisplit", "scale", 2, "budget")),
        ({"null": "asymptotic", "min_genes": 5}, ("network", "multisplit", "scale", 5, "cv")),
        ({"method": "crossfit", "min_genes": 1}, ("network", "crossfit", "scale", 2, "budget")),
        ({"missing": "pairwise"}, ("network", "crossfit", "scale", 2, "budget")),
        ({"subject": "s", "standardize": "rank"}, ("network", "crossfit", "rank", 2, "budget")),
        ({"response": "y"}, ("regression", "multisplit", "center", 1, "budget")),
        ({"response": "y", "contrast": "any"}, ("regression", "crossfit", "center", 1, "budget")),
        ({"response": "y", "family": "binomial"}, ("logistic", "crossfit", "center", 1, "budget")),
        ({"response": ["y"], "event": "e", "screening": "bic"}, ("cox", "crossfit", "center", 1, "bic")),
        ({"model": Holder(a=1)}, ("Holder(a=1)", "multisplit", "none", 3, None)),
    ],
)
def test_the_model_and_the_method_follow_from_the_arguments(arguments, settled):
    found = request(**arguments).attributes()
    assert (
        tuple(found[name] for name in ("model", "method", "standardize", "min_genes", "screening")) == settled
    )
    if "model" not in arguments:
        assert Request.recorded_in(found).attributes() == found
        assert Request.recorded_in(found, seed=7).attributes() == found | {"seed": 7}


def test_choices_are_recorded_in_one_form_however_they_were_given():
    found = request(groups=iter("BA"), reference=2, covariates=("z", "a"), categorical="z").attributes()
    assert [found[name] for name in ("groups", "reference", "covariates", "categorical")] == [
        None,
        "2",
        ["a", "z"],
        ["z"],
    ]
    found = request(groups=iter("BA"), contrast="trend", response=("y", "x", "y")).attributes()
    assert [found[name] for name in ("groups", "response", "covariates", "categorical")] == [
        ["B", "A"],
        ["y", "x"],
        [],
        None,
    ]
    assert request(contrast="trend").attributes()["groups"] is None
    assert as_list({"q", "b", "z", "k", "a", "m"}) == list("abkmqz")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "binomial"}, 'family="binomial" needs a response'),
        ({"event": "e", "response": "y", "model": Holder()}, "^event chooses a built-in model"),
        ({"contrast": "trend", "reference": "A"}, "reference cannot be set along with contrast='trend'"),
        ({"contrast": "rest", "pairs": [("A", "B")]}, "pairs cannot be set along with contrast='rest'"),
        ({"contrast": "trend", "groups": frozenset("AB")}, "a set has no order"),
        ({"contrast": "trend", "groups": list("ABA")}, "each label only once"),
        ({"response": []}, "response is an empty list"),
        ({"min_genes": 4, "max_genes": 3}, "max_genes"),
        ({"max_genes": 1}, "max_genes"),
        ({"model": Holder}, "must be an instance"),
        ({"model": SimpleNamespace(fit=len, screen=len)}, "lacks min_genes, scores"),
        ({"model": Holder(), "screening": "cv"}, "screening cannot be set along with model="),
        ({"model": Holder(), "max_active": 3}, "max_active cannot be set along with model="),
        ({"model": Holder(), "standardize": "center"}, "cannot be set along with model="),
        ({"subject": ["y", "e"]}, "subject must name one annotation"),
        ({"subject": []}, "subject must name one annotation"),
        ({"response": "Y", "covariates": ["e", "y"]}, "'y' is given as more than one"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        request(**arguments).spelled_like(["group", "y", "e"])


def test_annotations_are_spelled_as_the_cohort_has_them():
    scope = request(by=["GROUP"], response=["Y"], covariates="E").spelled_like(["group", "y", "e"]).scope
    assert (scope.by, scope.response, scope.covariates) == ("group", ["y"], "e")
    with pytest.raises(InputError, match="the cohort has no annotations"):
        request().spelled_like([])


@pytest.mark.parametrize(
    ("kind", "values", "numbers"),
    [
        (
            "number",
            ["1.5", " -1 ", "True", "False", "n/a", "'--", ""],
            [1.5, -1, 1, 0, np.nan, np.nan, np.nan],
        ),
        ("event", ["Relapsed", "censored", "1.0", "0:LIVING", "[Discrepancy]"], [1, 0, 1, 0, np.nan]),
        ("binary", [1.0, np.nan, 1.0], [1, np.nan, 1]),
        ("binary", [2.0, np.nan, 1.0], [1, np.nan, 0]),
        ("binary", ["yes", "TRUE", "unknown"], [1, 1, np.nan]),
        ("binary", ["yes", "zero"], [0, 1]),
    ],
)
def test_annotations_are_read_as_numbers(kind, values, numbers):
    column = np.array(values, dtype=object if isinstance(values[0], str) else float)
    np.testing.assert_array_equal(read_column(column, "y", "response", kind), numbers)


@pytest.mark.parametrize(
    ("argument", "kind", "values", "message"),
    [
        ("response", "number", ["a", "b"], 'empty. For two classes, add family="binomial".$'),
        ("response", "number", ["a", "b", "c"], "left empty.$"),
        ("response", "number", ["a", "a"], "left empty.$"),
        ("by", "number", ["a", "b"], "left empty.$"),
        ("response", "binary", ["a", "a"], "must have two classes"),
        ("event", "event", [0.0, 2.0], "it holds '2'"),
    ],
)
def test_annotations_that_are_no_such_numbers_are_refused(argument, kind, values, message):
    with pytest.raises(InputError, match=message):
        read_column(
            np.array(values, dtype=object if isinstance(values[0], str) else float), "y", argument, kind
        )


def test_words_for_unknown_name_no_subject():
    names, nameless = (
        ["P1", "1.10", "0", "NAT", "-2"],
        [" NA ", "-", "?", "#N/A", "-99", "no id", "[Unknown]"],
    )
    assert identifiers(np.array(names + nameless, dtype=object)).tolist() == names + [""] * len(nameless)


def nested(depth, wrap):
    return functools.reduce(lambda value, _: wrap(value), range(depth), 1)


class Slotted:
    __slots__ = ("value",)


@pytest.mark.parametrize(
    ("value", "described", "whole"),
    [
        ((np.int8(1), np.float32(0.5), True, None, "a"), [1, 0.5, True, None, "a"], True),
        ({1: {"b", "a"}}, {"1": ["'a'", "'b'"]}, True),
        (Holder(b=[1], a=len), "Holder(a='len', b=[1])", True),
        (Holder(_hidden=1), "Holder()", False),
        (Holder(a={"key": lambda: 1}), "Holder(a={'key': '<lambda>'})", False),
        (partial(max, 1, key=abs), "partial(args=[1], func='max', key='abs')", False),
        (Holder().__init__, "Holder.__init__", False),
        (1j, "1j", True),
        (object(), "<object object>", False),
        (Slotted(), f"<{__name__}.Slotted object>", False),
        (nested(5, lambda each: [each]), [[[[[1]]]]], True),
        (nested(6, lambda each: [each]), [[[[["..."]]]]], False),
        (nested(5, lambda each: {"a": each}), nested(5, lambda each: {"a": each}), True),
        (nested(6, lambda each: {"a": each}), {"a": {"a": {"a": {"a": {"a": "..."}}}}}, False),
    ],
    ids=range(14),
)
def test_a_value_is_described_and_said_to_be_whole_only_if_it_is(value, described, whole):
    assert repr(plain(value)) == repr(described)
    assert is_plain(value) is whole


@pytest.mark.parametrize("depth", [5, 6])
def test_objects_are_followed_as_deep_as_lists(depth):
    value = nested(depth, lambda each: Holder(a=each))
    assert plain(value).count("Holder") == 5
    assert ("..." not in plain(value)) == is_plain(value) == (depth == 5)
    code = code_of(request(value))
    assert (code.plain, code.stable) == (depth == 5, False)


def test_arrays_are_described_by_their_values_and_estimators_by_their_arguments():
    assert plain(np.arange(2000)) == plain(pd.Series(range(2000))) != plain(np.r_[:1000, 0, 1001:2000])
    assert plain(Lasso(0.3).fit([[0], [1]], [0, 1])) == plain(Lasso(0.3)) != plain(Lasso(0.4))
    code = code_of(request(response="y", screening=Lasso(0.3)))
    assert (code.plain, code.stable, code.obstacle) == (True, True, None)
    assert code_of(request(screening="cv")) is None


def digest_of(source, before=""):
    """The digest of a model that holds whatever the source calls `held`."""
    exec("import functools, re, numpy as np\n" + source, names := {"__name__": "__main__"})
    exec(before, names)
    code = code_of(request(Holder(held=names["held"])))
    assert code.digest, code.obstacle
    return code.digest


@pytest.mark.parametrize(
    ("source", "one", "other"),
    [
        ("held = {}", "[1, 2]", "(1, 2)"),
        ("held = {}", "b'a'", "b'b'"),
        ("held = {}", "{'a': 1}", "{'b': 1}"),
        ("held = {}", "np.zeros((2, 3))", "np.zeros((3, 2))"),
        ("held = {}", "np.zeros(2, 'i8')", "np.zeros(2, 'f8')"),
        ("held = {}", "np.array([[1], None], object)", "np.array([[2], None], object)"),
        ("held = {}", "re.compile('a')", "re.compile('b')"),
        ("held = {}", "np.sin", "np.cos"),
        ("held = {}", "np", "re"),
        ("held = {}", "np.mean", "np.median"),
        ("import collections\nheld = collections.deque([{}])", "1", "2"),
        ("def held(*, a={}): pass", "1", "2"),
        ("def held(): pass\nheld.a = {}", "1", "2"),
        ("A = {}\ndef held(): return [lambda: A]", "1", "2"),
        ("A = [{}]\ndef held(): return A.count(0)", "1", "2"),
        ("A = {}\ndef held(b): b += A", "1", "2"),
        ("class held:\n    @property\n    def a(self): return {}", "1", "2"),
        ("class held:\n    @functools.cached_property\n    def a(self): return {}", "1", "2"),
        ("class held:\n    def __call__(self): return {}", "1", "2"),
        ("class A:\n    def a(self): return self.b\na = A()\na.b = {}\nheld = a.a", "1", "2"),
        ("class A:\n    __slots__ = 'a'\nheld = A()\nheld.a = {}", "1", "2"),
        ("class A:\n    def __dask_tokenize__(self): return {}\nheld = A()", "1", "2"),
    ],
)
def test_whatever_a_model_computes_with_is_in_its_digest(source, one, other):
    assert digest_of(source.format(one)) == digest_of(source.format(one)) != digest_of(source.format(other))


@pytest.mark.parametrize(
    ("source", "use"),
    [
        ("N = 0\ndef held():\n    global N\n    N += 1", "held()"),
        ("N = {'a': 0}\ndef held(): N['a'] += 1", "held()"),
        (
            "def make():\n    n = 0\n    def held():\n        nonlocal n\n        n += 1\n"
            "    return held\nheld = make()",
            "held()",
        ),
        ("def make():\n    log = []\n    return lambda: log.append(1)\nheld = make()", "held()"),
        (
            "class held:\n    n, log = 0, []\n    def a(self):\n        held.n += 1\n"
            "        self.log.append(1)",
            "held().a()",
        ),
        ("import abc\nclass held(abc.ABC): 'One.'", "held.__doc__ = 'Two.'; isinstance(1, held)"),
        ("A = 1\ndef held(): return 1", "A = 2"),
        ("held = {1, 9, 17}", "held = {17, 9, 1}"),
    ],
)
def test_counters_logs_and_what_is_never_named_are_not_in_the_digest(source, use):
    assert digest_of(source, before=use) == digest_of(source)


def test_an_installed_module_counts_by_its_file_and_a_users_by_what_is_named(tmp_path, monkeypatch):
    def digest(folder, text, **values):
        (tmp_path / folder).mkdir(exist_ok=True)
        (file := tmp_path / folder / "theirs.py").write_text(text)
        monkeypatch.setitem(sys.modules, "theirs", module := ModuleType("theirs"))
        vars(module).update({"used": 1, "unused": 1, "__file__": str(file)} | values)
        return digest_of("import theirs\ndef held(): return theirs.used")

    assert (
        digest("site-packages", "a") == digest("site-packages", "a", used=2) != digest("site-packages", "b")
    )
    assert digest("mine", "a") == digest("mine", "b", unused=2) != digest("mine", "a", used=2)
