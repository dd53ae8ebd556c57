"""Whether any test notices a mutant."""

import json
import py_compile
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import cache_from_source
from pathlib import Path

from mutation.drawing import COMPILER, Mutant, has_kernels
from mutation.forked import IMPORT, Session
from mutation.survey import MAX_SECONDS, Survey, module_of

_SLOWDOWN = 3
"""A test that runs out of time kills a mutant only if it has so many times what it needs without it."""
_UNCOMPILED = 300
"""A kernel takes about so many times as long in plain Python."""
_FIRST_TRY = 4
"""So many tests go first, which spares most mutants the import of many files."""


class Trials:
    """Tries mutants one at a time in the surveyed tree. `budget` is the seconds of tests that each gets."""

    def __init__(self, survey: Survey, budget: float) -> None:
        self._survey, self._budget = survey, budget
        self._file = survey.tree.parent / "kills.json"
        self._kills = Counter(json.loads(self._file.read_text()) if self._file.exists() else {})
        self._unusable: set[str] = set()
        self._controls: dict[tuple[frozenset[str], str], dict] = {}

    def killer(self, mutant: Mutant) -> str | None:
        """Return a test that fails with the mutant and passes without it, or None."""
        uncompiled, budget = self._uncompiled(mutant), self._budget
        seconds = {
            name: test.seconds
            + _UNCOMPILED
            * sum(each for file, each in test.in_kernels.items() if module_of(file) in uncompiled)
            for name, test in self._survey.reaching(mutant).items()
        }
        seconds = {name: each for name, each in seconds.items() if each < 2 * MAX_SECONDS}
        left, at_once = self._likeliest_first(mutant, seconds), _FIRST_TRY
        while left and budget > 0:
            limits = {
                test: MAX_SECONDS + _SLOWDOWN * min(seconds[test], MAX_SECONDS / 2) for test in left[:at_once]
            }
            with self._applied(mutant):
                records = self._run(limits, uncompiled, budget)
            last = records[-1]
            if last["outcome"] not in ("passed", "skipped"):
                test = left[0] if last["test"] == IMPORT else last["test"]
                if self._counts(test, last["outcome"], limits[test], uncompiled):
                    self._kills.update([f"{mutant.file} {test}", f"{mutant.file} {_file_of(test)}"])
                    self._file.write_text(json.dumps(self._kills))
                    return test
                if last["test"] == IMPORT:
                    raise RuntimeError(
                        f"The tests of {mutant.file} cannot be imported even without a mutant."
                    )
                self._unusable.add(f"{mutant.file} {_function_of(test)}")
            budget -= sum(each["seconds"] for each in records[1:])
            tried = {each["test"] for each in records} if len(records) > 1 else set(limits)
            left = [test for test in left if test not in tried and self._usable(mutant, test)]
            at_once = 15 * _FIRST_TRY
        return None

    def _counts(self, test: str, outcome: str, limit: float, uncompiled: frozenset[str]) -> bool:
        """Say whether this outcome is the mutant's doing, by running the test alike without it."""
        if (uncompiled, test) not in self._controls:
            seconds = limit / _SLOWDOWN if outcome == "slow" else limit
            self._controls[uncompiled, test] = self._run({test: seconds}, uncompiled, 0)[-1]
        control = self._controls[uncompiled, test]
        return control["outcome"] == "passed" and (
            outcome != "slow" or control["seconds"] < limit / _SLOWDOWN
        )

    def _run(self, limits: dict[str, float], uncompiled: frozenset[str], budget: float) -> list[dict]:
        files = sorted(set(map(_file_of, limits)))
        return Session(self._survey.tree, files, limits, uncompiled=uncompiled, budget=budget).run()

    def _usable(self, mutant: Mutant, test: str) -> bool:
        return f"{mutant.file} {_function_of(test)}" not in self._unusable

    def _likeliest_first(self, mutant: Mutant, seconds: dict[str, float]) -> list[str]:
        """Put first the quick tests, those that have killed in this file, and those that are named like it.

        The second case of one test function is less likely to kill than the first of another.
        """
        words, cases, cost = _words(mutant.file), Counter(), {}
        for test in sorted(seconds, key=seconds.get):
            cases[_function_of(test)] += 1
            kills = 2 * self._kills[f"{mutant.file} {test}"] + self._kills[f"{mutant.file} {_file_of(test)}"]
            alike = len(words & _words(_file_of(test)))
            cost[test] = (seconds[test] + 0.05) * cases[_function_of(test)] ** 0.5 / (1 + kills) / 3**alike
        return sorted((test for test in cost if self._usable(mutant, test)), key=cost.get)

    def _uncompiled(self, mutant: Mutant) -> frozenset[str]:
        """Return a mutated module of kernels, and all that import it, however indirectly.

        These are the very modules whose cached code could hold the original. None of them is compiled or
        read from the cache. Nor is one whose kernels hand them lanes, which cannot leave compiled code.
        """
        sources = {
            module_of(file): source
            for file, source in self._survey.sources.items()
            if has_kernels(source) and file not in COMPILER
        }
        modules = [module_of(mutant.file)] if has_kernels(mutant.original) else []
        for module in modules:
            modules += [
                other
                for other, source in sources.items()
                if other not in modules
                and (f"from {module} import" in source or _hands_lanes(source, to=sources[module]))
            ]
        return frozenset(modules)

    @contextmanager
    def _applied(self, mutant: Mutant) -> Iterator[None]:
        path = self._survey.tree / mutant.file
        # Python knows cached bytecode by the size and the second of its source, which a mutant may share.
        Path(cache_from_source(path)).unlink(missing_ok=True)
        path.write_text(mutant.source, encoding="utf-8")
        try:
            yield
        finally:
            path.write_text(mutant.original, encoding="utf-8")
            py_compile.compile(path)


def _hands_lanes(source: str, to: str) -> bool:
    return any(f" {name}(" in to for name in re.findall(r"def ([a-z]\w*)\(.*-> Lanes:", source))


def _file_of(test: str) -> str:
    return test.partition("::")[0]


def _function_of(test: str) -> str:
    return test.partition("[")[0]


def _words(file: str) -> set[str]:
    return set(file.removesuffix(".py").replace("_", "/").split("/")) - {""}
