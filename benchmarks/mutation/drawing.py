"""A seeded sample of mutants, made by the operators of Cosmic Ray."""

import ast
import hashlib
import random
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

MUTATED = (
    "gendiff/_stats",
    "gendiff/_kernels",
    "gendiff/_models",
    "gendiff/_plan",
    "gendiff/_result/stored",
    "gendiff/_result/tally.py",
    "gendiff/_result/cell_tally.py",
    "gendiff/_execute/output.py",
    "gendiff/_execute/compare/extension.py",
    "gendiff/_execute/compare/work.py",
)
COMPILER = tuple(f"gendiff/_kernels/{name}.py" for name in ("cache", "jit", "lanes", "pipelines"))
"""These tell numba how to compile, which has no effect on a kernel that runs uncompiled."""

_PUNCTUATION = {"(", ")", "[", "]", "{", "}", ",", ":", "=", ".", "->"}


class Mutant(NamedTuple):
    """One file of the package, with one change."""

    file: str
    line: int
    original: str
    source: str

    @property
    def key(self) -> str:
        return hashlib.sha256((self.file + self.source).encode()).hexdigest()[:12]

    @property
    def change(self) -> str:
        """The first line that differs, before and after."""
        lines = zip(self.original.splitlines(), self.source.splitlines(), strict=False)
        before, after = next((one, other) for one, other in lines if one != other)
        return f"- {before.strip()}\n+ {after.strip()}"


def has_kernels(source: str) -> bool:
    return "_kernels.jit import" in source


def draw(tree: Path, seed: int, within: list[str]) -> Iterator[Mutant]:
    """Yield a mutant for every place in the files `within`, in a random order.

    Every place is as likely as another. Otherwise arithmetic, where an operator has eleven replacements and
    most of them crash, would make up most of the sample.
    """
    if gone := [path for path in (*MUTATED, *COMPILER) if not (tree / path).exists()]:
        raise FileNotFoundError(f"{gone[0]} has moved, so the sample would not be what it is said to be.")
    classes = {name: plugins.get_operator(name) for name in sorted(plugins.operator_names())}
    operators = {name: each() for name, each in classes.items() if not each.arguments()}
    files = sorted(path.relative_to(tree).as_posix() for path in tree.glob("gendiff/**/*.py"))
    sources = {
        file: (tree / file).read_text(encoding="utf-8")
        for file in files
        if file.startswith(MUTATED) and file.startswith(tuple(within)) and file not in COMPILER
    }
    places = [(file, *place) for file in sources for place in _places(file, sources[file], operators)]
    rng = random.Random(seed)
    rng.shuffle(places)
    for file, line, choices in places:
        name, occurrence = rng.choice(choices)
        source = mutate_code(sources[file], operators[name], occurrence)
        try:
            ast.parse(source)
        except SyntaxError:
            continue
        yield Mutant(file, line, sources[file], source)


def _places(file: str, source: str, operators: dict) -> list[tuple[int, list[tuple[str, int]]]]:
    """Return the line of each place, and the operators that apply there with the number of the occurrence."""
    nodes = [
        node
        for node in ast_nodes(get_ast(source))
        if node.type not in ("name", "newline", "string") and getattr(node, "value", "") not in _PUNCTUATION
    ]
    annotations, found = list(_annotations(source)), defaultdict(list)
    for name, operator in operators.items():
        if has_kernels(source) and name.endswith("RemoveDecorator"):  # It only asks for compilation.
            continue
        spans = (span for node in nodes for span in operator.mutation_positions(node))
        for occurrence, span in enumerate(spans):
            if not any(start <= span[0] < end for start, end in annotations):
                found[span].append((name, occurrence))
    return [(start[0], choices) for (start, _), choices in sorted(found.items())]


def _annotations(source: str) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    for node in ast.walk(ast.parse(source)):
        if hint := getattr(node, "annotation", None) or getattr(node, "returns", None):
            yield (hint.lineno, hint.col_offset), (hint.end_lineno, hint.end_col_offset)
