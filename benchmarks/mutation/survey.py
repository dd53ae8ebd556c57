"""A copy of the tree, and a survey of its tests: how long each takes, and which lines it reaches."""

import ast
import gc
import hashlib
import json
import re
import shutil
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numba

from mutation.drawing import MUTATED, Mutant
from mutation.forked import IMPORT, Session

TESTS = ("stats", "kernels", "models", "plan", "result", "execute", "api")
"""These folders of tests are run. The frozen numbers of ``tests/released`` never count."""
MAX_SECONDS = 3.0
"""A test that takes longer is left out."""


def copy_tree(root: Path, tree: Path) -> None:
    """Bring the copy up to date. It keeps its compiled kernels, whose cache goes by the source's content."""
    for folder in ("gendiff", "tests", "docs", "examples"):
        for path in (tree / folder).rglob("*.py"):
            if not (root / path.relative_to(tree)).exists():
                path.unlink()
        ignored = shutil.ignore_patterns("*.pyc", *(["*.nb[ic]"] if (tree / folder).exists() else []))
        shutil.copytree(root / folder, tree / folder, ignore=ignored, dirs_exist_ok=True)
    shutil.copy(root / "pyproject.toml", tree)
    (tree.parent / ".gitignore").write_text("*\n")


class Test(NamedTuple):
    """What the survey saw of one test. The mappings go by file."""

    seconds: float
    lines: dict[str, frozenset[int]]
    in_kernels: dict[str, float]
    """The seconds in the kernels that Python called."""


class Survey:
    """The quick tests that pass. Each file of tests is surveyed once, until it or what it reaches changes."""

    def __init__(self, tree: Path) -> None:
        self.tree, self.tests = tree, {}
        self.sources = {
            path.relative_to(tree).as_posix(): path.read_text(encoding="utf-8")
            for path in sorted(tree.glob("gendiff/**/*.py"))
        }
        self._libraries = tree.parent / "survey" / "libraries.txt"
        self._libraries.parent.mkdir(exist_ok=True)
        self._libraries.touch()
        self._preload(self._libraries.read_text().split())
        numba.njit(lambda x: x + 1)(1)  # Its first use takes a second, which every fork is then spared.
        for path in (path for each in TESTS for path in sorted(tree.glob(f"tests/{each}/**/test_*.py"))):
            for record in self._records(path.relative_to(tree).as_posix()):
                if record["outcome"] == "passed" and record["test"] != IMPORT:
                    lines = {file: frozenset(each) for file, each in record["lines"].items()}
                    self.tests[record["test"]] = Test(record["seconds"], lines, record["in_kernels"])
                elif record["outcome"] in ("failed", "crashed"):
                    print(f"Left out, as it fails without any mutant: {path.name} {record['test']}")
        gc.collect()
        gc.freeze()

    def reaching(self, mutant: Mutant) -> dict[str, Test]:
        """Return the tests that run the mutant's statement, or use its constant."""
        for places in self._places(mutant):
            if found := {
                name: test
                for name, test in self.tests.items()
                if any(not each.isdisjoint(test.lines.get(file, ())) for file, each in places.items())
            }:
                return found
        return {}

    def _places(self, mutant: Mutant) -> list[dict[str, set[int]]]:
        """Return lines by file, from the narrowest guess at what a mutant bears on to the widest."""
        around = [
            node
            for node in ast.walk(ast.parse(mutant.original))
            if isinstance(node, ast.stmt | ast.ExceptHandler)
            and node.lineno <= mutant.line <= node.end_lineno
        ]
        whole = {mutant.file: set(range(len(mutant.original.splitlines()) + 1))}
        if not around:
            return [whole]
        statement = {mutant.file: set(range(around[-1].lineno, around[-1].end_lineno + 1))}
        if any(isinstance(node, ast.FunctionDef) for node in around):
            return [{mutant.file: {mutant.line}}, statement]
        names = [n.id for n in ast.walk(around[-1]) if isinstance(n, ast.Name) and type(n.ctx) is ast.Store]
        pattern, module = re.compile(rf"\b({'|'.join(names)})\b"), module_of(mutant.file)
        uses = {
            file: {number for number, line in enumerate(source.splitlines(), 1) if pattern.search(line)}
            for file, source in self.sources.items()
            if file == mutant.file or module in source
        }
        return [uses | whole]

    def _records(self, file: str) -> list[dict]:
        kept = self.tree.parent / "survey" / f"{file.replace('/', '.')}.json"
        before = json.loads(kept.read_text()) if kept.exists() else {"digest": "", "records": []}
        helpers = [path for path in sorted(self.tree.glob("tests/**/*.py")) if path.name[:5] != "test_"]
        near = [path for path in helpers if (self.tree / file).is_relative_to(path.parent)]
        own = _digest(*(path.read_text(encoding="utf-8") for path in (self.tree / file, *near)))
        if before["digest"] == [self._reached(before["records"]), own]:
            return before["records"]
        print("Surveying", file)
        records = {each["test"]: each for each in before["records"] if each["outcome"] == "slow"}
        while True:
            found = Session(self.tree, [file], survey_limit=MAX_SECONDS, skipped=set(records)).run()
            records |= {each["test"]: each for each in found}
            modules = [name for each in found for name in each.pop("modules", ())]
            with self._libraries.open("a") as listed:
                print(*self._preload(modules), file=listed)
            if len(found) == 1 or found[-1]["outcome"] not in ("slow", "crashed"):
                break
        found = list(records.values())
        kept.write_text(json.dumps({"digest": [self._reached(found), own], "records": found}))
        return found

    def _reached(self, records: list[dict]) -> str:
        """Return a digest of the files that are mutated, as far as these tests reach them."""
        files = sorted(
            {file for each in records for file in each.get("lines", ()) if file.startswith(MUTATED)}
        )
        return _digest(*(self.sources.get(file, "") for file in files))

    def _preload(self, modules: list[str]) -> list[str]:
        """Import and return the libraries among the modules that tests have used, so that no fork has to."""
        ours = {"gendiff", "tests", *(path.stem for path in self.tree.glob("tests/**/*.py"))}
        libraries = [name for name in modules if name.partition(".")[0] not in ours]
        for name in libraries:
            with suppress(ImportError), warnings.catch_warnings(action="ignore"):
                import_module(name)
        return libraries


def module_of(file: str) -> str:
    return file.removesuffix(".py").replace("/", ".")


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()
