"""A result as one HTML page that needs nothing else."""

import base64
import hashlib
import io
import warnings
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from gendiff._api.explain import explain
from gendiff._base.checks import check_count
from gendiff._base.errors import InputError
from gendiff._base.version import __version__
from gendiff._plan.two_arrays import Table
from gendiff._report.plots.heatmap import qvalues
from gendiff._report.plots.pvalues import split_pvalues
from gendiff._report.text import probability
from gendiff._report.writers.destination import Destination, check_destination, replacing
from gendiff._report.writers.export import most_rewired, picture
from gendiff._report.writers.table import explanation_table
from gendiff._result.cells import cell_table, with_all_dims
from gendiff._result.explanation import NOUNS
from gendiff._result.summary import describe_design, describe_findings, title_of
from gendiff._result.variables import CELL, Status
from gendiff._stats.correction import LEVEL

SUFFIXES = (".html", ".htm")

_HEADINGS = {
    "gene_set": "Gene set",
    "comparison": "Comparison",
    "response": "Response",
    "n_genes": "Genes",
    "n_listed": "Listed",
    "pvalue": "p",
    "qvalue": "q",
    "status": "Status",
}
_ROWS_OF_A_HIT = 8
_NO_COHORT = "The report did not have the cohort: give it as --cohort, or as cohort= in Python."


class Hit(NamedTuple):
    """A cell that has its own section."""

    cell: dict[str, Any]
    histogram: str
    picture: str = ""
    measure: str = ""
    rows: Sequence[dict[str, Any]] = ()
    rewired: Sequence[str] = ()
    why_not_drawn: str = ""


def write_report(
    result: xr.Dataset,
    path: Destination,
    *,
    cohort: xr.Dataset | Sequence[Table] | None = None,
    top: int = 5,
    title: str | None = None,
) -> Path:
    """Write one self-contained page: an overview, every cell, the top hits, what was skipped, the settings.

    Parameters
    ----------
    result
        What `compare`, `diffnet`, `diffreg` or `open_result` returns, finished or not.
    path
        A file ending in ``.html``. An existing one is replaced.
    cohort
        The ``data`` of `explain`. Without it the top hits' networks or coefficients cannot be drawn.
    top
        The most hits to give a section of their own.
    title
        The heading. Default: what was compared.

    Returns
    -------
    The path.
    """
    target = check_destination(path, SUFFIXES)
    check_count("top", top, least=0)
    result = with_all_dims(result)
    cells = cell_table(result)
    tested, found = cells[cells["status"] == Status.OK], cells[cells["qvalue"] < LEVEL]
    hits = (found if len(found) else tested.head(1)).head(top)
    design, _, *left_out = describe_design(result)

    page = _render(
        title=title or f"{title_of(result)} by {result.attrs['by']}",
        design=design,
        settings=result.attrs,
        cells=_for_browser(cells),
        total=len(cells),
        tested=len(tested),
        found=len(found),
        groups=_group_sizes(cells),
        overview=_image(qvalues(result)) if len(tested) and len(cells) > 1 else "",
        hits=[_hit(result, cohort, cell) for cell in hits.to_dict("records")],
        skipped=left_out + describe_findings(result)[:-1],
    )
    with replacing(target) as new:
        new.write_text(page, encoding="utf-8", errors="replace")
    return target


def _hit(result: xr.Dataset, cohort: xr.Dataset | Sequence[Table] | None, cell: dict[str, Any]) -> Hit:
    labels: dict[str, Any] = {dim: cell[dim] for dim in CELL if dim in cell}
    histogram = _image(split_pvalues(result, **labels))
    if cohort is None:
        return Hit(cell, histogram, why_not_drawn=_NO_COHORT)
    try:
        explanation = explain(cohort, result, **labels)
    except InputError as error:
        warnings.warn(f"The report cannot show what changed. {error}", stacklevel=2)
        return Hit(cell, histogram, why_not_drawn=str(error))
    if "edge" in explanation.dims and not most_rewired(explanation):
        marginal = explain(cohort, result, **labels, partial=False)
        explanation = marginal if most_rewired(marginal) else explanation
    rows = explanation_table(explanation).head(_ROWS_OF_A_HIT).to_dict("records")
    measure = explanation.attrs["measure"]
    return Hit(cell, histogram, _image(picture(explanation)), measure, rows, most_rewired(explanation))


def _group_sizes(cells: pd.DataFrame) -> dict[str, tuple[int, int]]:
    """The fewest and the most samples of each group: each response is missing in other samples."""
    sizes = pd.concat(cells.set_index(f"group_{side}")[f"n_{side}"] for side in "uv").groupby(level=0)
    return {group: (n.min(), n.max()) for group, n in sizes}


def _for_browser(cells: pd.DataFrame) -> dict[str, Any]:
    table = cells[[name for name in _HEADINGS if name in cells]]
    return {
        "columns": [
            {"name": name, "heading": _HEADINGS[name], "numeric": table[name].dtype.kind in "if"}
            for name in table
        ],
        "rows": table.astype(object).where(table.notna(), None).to_numpy().tolist(),
        "level": LEVEL,
    }


def _image(figure: Figure) -> str:
    """A data URL. Inside an <img>, an SVG can run no script and load nothing."""
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gendiff"}),
        warnings.catch_warnings(),
    ):
        # The browser draws the text, with whatever font has the characters.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _render(**values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters |= {"probability": probability, "thousands": "{:,}".format}
    script = (files(__package__) / "templates" / "table.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return templates.get_template("page.html").render(
        values, script=script, script_digest=digest, nouns=NOUNS, level=LEVEL, version=__version__
    )
