"""Two networks side by side, and the edges that differ."""

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from gendiff._cohort.notes import count
from gendiff._report.style import GREY, GROUP_U, GROUP_V, INK, NEGATIVE, POSITIVE, Picture
from gendiff._report.table import explanation_table
from gendiff._report.text import label
from gendiff._run.explanation import NOUNS, check_explanation
from gendiff._run.summary import LEVEL
from gendiff._stats.options import check_count, check_share

_ENDS = ["gene_a", "gene_b"]
_LEADS = 5
"""When nothing differs, this many of the nearest misses are drawn as dashes."""
_POINTS_PER_UNIT = 4.5


def networks(explanation: xr.Dataset, *, top: int = 30, level: float = LEVEL) -> Figure:
    """Draw each group's network and the edges that differ, with the genes in the same places.

    Both networks show the same edges: those that differ, and the strongest others. Width is strength.

    Parameters
    ----------
    explanation
        What `explain` returns for networks.
    top
        The most genes to draw: first the ends of the clearest differences, then their strongest neighbours.
    level
        An edge differs below this q-value.
    """
    check_explanation(explanation, "network")
    check_count("top", top, least=2)
    check_share("level", level)
    about = explanation.attrs
    edges = explanation_table(explanation).dropna(subset="qvalue")
    edges = edges.rename(columns={f"{about['measure']}_{side}": side for side in "uv"})
    edges["changed"] = edges["qvalue"] < level
    edges["marked"] = edges["changed"] if edges["changed"].any() else np.arange(len(edges)) < _LEADS
    # The mean is weighted by size, or the noise of a small group would pass for its strongest edges.
    edges["strength"] = (about["n_u"] * edges["u"] + about["n_v"] * edges["v"]).abs()
    shown = _worth_drawing(edges, top)
    places = _circle(shown)
    marked = shown[shown["marked"]]
    changed = shown[shown["changed"]]

    figure = Picture(11.4, 4.6)
    *groups, differences = figure.subplots(1, 3)
    for axes, side in zip(groups, "uv", strict=True):
        for a, b, value in shown[[*_ENDS, side]].to_numpy():
            _chord(axes, places[a], places[b], value, POSITIVE if value > 0 else NEGATIVE)
        _genes(axes, places, changed, f"{label(about[f'group_{side}'], 28)} (n = {about[f'n_{side}']:,})")
    for a, b, difference, sure in marked[[*_ENDS, "difference", "changed"]].to_numpy():
        colour = GROUP_U if difference > 0 else GROUP_V
        _chord(differences, places[a], places[b], difference, colour, dashed=not sure)
    _genes(differences, places, changed, _verdict(len(changed), edges["changed"].sum(), level))

    genes = explanation.sizes["gene"]
    part = f" ({len(places)} of {genes:,} genes)" if len(places) < genes else ""
    figure.headline(label(about["gene_set"], 90) + part)
    meanings = {POSITIVE: f"Positive {NOUNS[about['measure']]}", NEGATIVE: "Negative"} | {
        GROUP_U: f"Higher in {label(about['group_u'], 24)}",
        GROUP_V: f"Higher in {label(about['group_v'], 24)}",
    }
    figure.key([Line2D([], [], color=colour, linewidth=3, label=text) for colour, text in meanings.items()])
    return figure


def _worth_drawing(edges: pd.DataFrame, top: int) -> pd.DataFrame:
    """The marked edges that fit among `top` genes, and strong others to make up about one edge a gene."""
    marked, others = edges[edges["marked"]], edges[~edges["marked"]].sort_values("strength", ascending=False)
    genes: set[str] = set()
    for ends in [*marked[_ENDS].to_numpy(), *others[_ENDS].head(10 * top).to_numpy()]:
        if len(genes.union(ends)) <= top:
            genes.update(ends)
    marked, others = (part[part[_ENDS].isin(genes).all(axis=1)] for part in (marked, others))
    return pd.concat([others.head(max(len(genes) - len(marked) // 2, 0)), marked.head(3 * top // 2)])


def _circle(edges: pd.DataFrame) -> dict[str, complex]:
    """Points on the unit circle, with linked genes near each other."""
    graph = nx.from_pandas_edgelist(edges, *_ENDS)
    order = list(nx.dfs_preorder_nodes(graph))
    return {gene: 1j * np.exp(-2j * np.pi * (place + 0.5) / len(order)) for place, gene in enumerate(order)}


def _chord(axes: Axes, a: complex, b: complex, value: float, colour: str, *, dashed: bool = False) -> None:
    # The nearer the ends, the nearer the bend is to the rim.
    bend = (a + b) / 2 * (0.8 - 0.3 * abs(a - b))
    path = Path([(z.real, z.imag) for z in (a, bend, b)], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
    width = 1.2 if dashed else _POINTS_PER_UNIT * min(abs(value), 1)
    style = "--" if dashed else "-"
    opacity = min(0.15 + 1.8 * abs(value), 0.9)
    axes.add_artist(PathPatch(path, fill=False, edgecolor=colour, lw=width, ls=style, alpha=opacity))


def _genes(axes: Axes, places: dict[str, complex], changed: pd.DataFrame, title: str) -> None:
    rewired = set(changed[_ENDS].to_numpy().ravel())
    for gene, place in places.items():
        colour, right = INK if gene in rewired or not rewired else GREY, place.real >= 0
        axes.plot(place.real, place.imag, "o", color=colour, markeredgecolor="white", markersize=7)
        axes.text(
            1.07 * place.real,
            1.07 * place.imag,
            label(gene, 15),
            rotation=np.angle(place if right else -place, deg=True),
            rotation_mode="anchor",
            ha="left" if right else "right",
            va="center",
            fontsize=min(8.5, 400 / len(places), 80 / max(min(len(gene), 15), 1)),
            color=colour,
            in_layout=False,
        )
    axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal")
    axes.set_axis_off()
    axes.set_title(title, fontsize=10.5, color=INK)


def _verdict(drawn: int, changed: int, level: float) -> str:
    if not changed:
        return f"No edge at q < {level:g}; the nearest are dashed"
    return f"{count(changed, 'changed edge')} at q < {level:g}" + f", {drawn} drawn" * bool(drawn < changed)
