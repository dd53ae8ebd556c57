"""An explanation on its way out of the command line: as text, or as the file that a name asks for."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from gendiff._base.messages import count
from gendiff._report.plots.coefficients import coefficients
from gendiff._report.plots.networks import networks
from gendiff._report.text import printable, probability
from gendiff._report.writers import graphml, table
from gendiff._report.writers.destination import replacing
from gendiff._result.explanation import NOUNS
from gendiff._stats.correction import LEVEL

SUFFIXES = (*table.SUFFIXES, *graphml.SUFFIXES, ".png", ".svg", ".pdf")

_FORMATS = {"pvalue": probability, "qvalue": probability} | dict.fromkeys(
    ("coefficient_u", "coefficient_v"), "{:.3g}".format
)


def export(explanation: xr.Dataset, path: Path) -> None:
    if (suffix := path.suffix.lower()) in table.SUFFIXES:
        table.write_table(explanation, path)
    elif suffix in graphml.SUFFIXES:
        graphml.write_graphml(explanation, path)
    else:
        with replacing(path) as new:
            picture(explanation).savefig(new, format=suffix[1:], dpi=200)


def picture(explanation: xr.Dataset) -> Figure:
    return networks(explanation) if "edge" in explanation.dims else coefficients(explanation)


def most_rewired(explanation: xr.Dataset, most: int = 8) -> list[str]:
    """The first of the genes that have a changed edge; none for a regression."""
    if "n_changed" not in explanation:
        return []
    return list(explanation["gene"].to_numpy()[explanation["n_changed"].to_numpy() > 0][:most])


def describe_explanation(explanation: xr.Dataset, top: int) -> str:
    about, rows = explanation.attrs, table.explanation_table(explanation)
    lines = [
        ", ".join(filter(None, (about["gene_set"], about["response"], about["comparison"])))
        + f": p = {probability(about['cell_pvalue'])}, q = {probability(about['cell_qvalue'])}",
        f"u is {about['group_u']} ({about['n_u']:,} samples) and v is {about['group_v']} ({about['n_v']:,})",
    ]
    if top:
        shown = rows.head(top).filter(
            regex="^(gene$|gene_[ab]|partial|correlation|coefficient|chosen|.value)"
        )
        text = shown.to_string(index=False, float_format="{:.2f}".format, formatters=_FORMATS)
        lines += ["", *text.split("\n"), ""]
    found, noun = (rows["qvalue"] < LEVEL).sum(), NOUNS[about["measure"]]
    lines.append(f"{found:,} of {count(rows['qvalue'].count(), noun)} with q < {LEVEL}")
    if about["measure"] == "partial" and not found:
        lines.append("No direct link stands out. --marginal looks for changes in plain correlation.")
    if genes := most_rewired(explanation):
        lines.append(f"Most rewired: {', '.join(genes)}")
    if "noise_u" in explanation:
        u, v, pvalue = rows.loc[0, ["noise_u", "noise_v", "noise_pvalue"]]
        lines.append(f"Noise: standard deviation {u:.3g} in u and {v:.3g} in v, p = {probability(pvalue)}")
    return "\n".join(map(printable, lines))
