"""The sections of a report that each explain one cell."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import matplotlib
import xarray as xr
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from gendiff._api.explainer import Data, Explainer
from gendiff._base.errors import InputError
from gendiff._plan.two_arrays import Pairs
from gendiff._report.plots.matrices import correlations
from gendiff._report.plots.pvalues import split_pvalues
from gendiff._report.plots.samples import scatter
from gendiff._report.writers.export import changed_genes, most_rewired, picture
from gendiff._report.writers.table import explanation_table
from gendiff._result.schema import keeps_splits
from gendiff._result.variables import CELL
from gendiff._stats.correction import LEVEL

LEADING_FACTORS = 3
"""A hit is also measured without so many of the cohort's leading factors."""

ROWS = 8
"""A hit's table has so many edges or genes."""
_PANELS = 4
_BITMAP_DPI = 150
_NO_COHORT = "The report did not have the cohort: give it as --cohort, or as cohort= in Python."


class Hit(NamedTuple):
    """One cell's section of the page."""

    cell: dict[str, Any]
    alike: Sequence[str]
    """These later sets share most of its genes."""
    histogram: str
    why_not_drawn: str = ""
    about: dict[str, Any] | None = None
    """These are the attributes of its explanation."""
    pictures: Sequence[tuple[str, str]] = ()
    """Each data URL comes with its description."""
    rows: Sequence[dict[str, Any]] = ()
    rewired: Sequence[str] = ()
    changed: Sequence[str] = ()
    influential: Sequence[str] = ()
    direct: Sequence[dict[str, Any]] | None = None
    """These partial correlations differ. None if they cannot be tested."""
    without_factors: float = math.nan
    """This is the cell's effect once `LEADING_FACTORS` more factors are taken out."""


def explained_hit(
    result: xr.Dataset, data: Data | None, cell: dict[str, Any], alike: Sequence[str], pairs: Pairs
) -> Hit:
    """Return all that the page shows of one cell."""
    labels: dict[str, Any] = {dim: cell[dim] for dim in CELL if dim in cell}
    hit = Hit(cell, alike, as_image(split_pvalues(result, **labels)) if keeps_splits(result) else "")
    if data is None:
        return hit._replace(why_not_drawn=_NO_COHORT)
    is_network = result.attrs["response"] is None
    try:
        explainer = Explainer(data, result, pairs, labels)
        # Plain correlations are what the test compares, and what a second cohort repeats.
        found = explainer.explanation(partial=not is_network)
    except InputError as error:
        warnings.warn(f"The report cannot show what changed. {error}", stacklevel=2)
        return hit._replace(why_not_drawn=str(error))

    # A panel in which nothing differs would only distract from those in which something does.
    panels = min(int((found["qvalue"] < LEVEL).sum()) or _PANELS, _PANELS)
    pictures = {}
    if is_network:
        pictures["Both groups' correlations in one order, and their difference"] = correlations(found)
    pictures["Scatter plots of the clearest differences in both groups"] = scatter(found, top=panels)
    pictures["The two groups' estimates and their differences"] = picture(found)
    return hit._replace(
        about=found.attrs,
        pictures=[(as_image(figure), text) for text, figure in pictures.items()],
        rows=explanation_table(found).head(ROWS).to_dict("records"),
        rewired=most_rewired(found),
        direct=_direct_links(explainer) if is_network else None,
        changed=changed_genes(found),
        without_factors=explainer.effect_without_factors(LEADING_FACTORS) if cell["effect"] > 0 else math.nan,
        influential=found["sample"].to_numpy()[found["influential"].to_numpy()].tolist(),
    )


def _direct_links(explainer: Explainer) -> list[dict[str, Any]] | None:
    with suppress(InputError):
        if (found := explainer.explanation(partial=True)).attrs["measure"] == "partial":
            edges = explanation_table(found)
            return list(edges[edges["qvalue"] < LEVEL].to_dict("records"))
    return None


def as_image(figure: Figure) -> str:
    """Return a data URL. Inside an <img>, an SVG can run no script and load nothing."""
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gendiff"}),
        warnings.catch_warnings(),
    ):
        # The browser draws the text, with whatever font has the characters.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.set_dpi(_BITMAP_DPI)
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if not axis.get_label_text():  # To place even an empty label, matplotlib measures every tick's.
                axis.set_label_coords(0.5, 0.5)
        # `savefig` would draw everything twice.
        FigureCanvasSVG(figure).print_svg(image := io.BytesIO(), metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
