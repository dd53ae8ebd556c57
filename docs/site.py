"""MkDocs hooks. Pages link as they lie in the repository, so the README and the examples are brought in."""

import re
from pathlib import Path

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
