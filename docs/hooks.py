"""What MkDocs needs beyond docs/: the README, the examples, and the options that functions gain on import."""

import inspect
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for script in sorted((ROOT / "examples").glob("*.py")):
        files.append(File.generated(config, f"examples/{script.name}", abs_src_path=str(script)))
    return files


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\(\.\./((?:\.\./)*)(README\.md|examples/)", r"](\1\2", markdown).replace(
        "README.md", "index.md"
    )


class DeclaredOptions(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        if not any("takes_options" in each.callable_path for each in func.decorators):
            return
        function = griffe.dynamic_import(func.path)
        func.docstring.value = function.__doc__
        del func.parameters["options"]
        for name, each in inspect.signature(function).parameters.items():
            if name not in func.parameters:
                kind = griffe.ParameterKind.keyword_only
                func.parameters.add(griffe.Parameter(name, kind=kind, default=repr(each.default)))
