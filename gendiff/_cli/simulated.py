"""A simulated cohort in which the differences between subtypes are known."""

from pathlib import Path

import numpy as np
import xarray as xr

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._cohort.store import write_cohort
from gendiff._result.cells import cell_table
from gendiff._stats.correction import LEVEL

BY = "subtype"
SIZES = {"A": 140, "B": 120, "C": 100}
"""Each subtype has this many samples."""
PATHWAYS = {f"PATHWAY_{number:02}": genes for number, genes in enumerate([12, 16, 20, 24, 28] * 4, start=1)}
"""Each pathway has this many genes."""
REWIRED = {"PATHWAY_03": "A", "PATHWAY_07": "B", "PATHWAY_14": "C"}
"""Each of these pathways has another network in this subtype."""
LINK = 0.7
"""Linked genes have this correlation."""

DESCRIPTION = (
    f"{sum(SIZES.values())} tumours of {len(SIZES)} subtypes share the networks of {len(PATHWAYS)} pathways. "
    "Every gene's mean differs, which is no change of network.\n"
    f"Planted: moved links in {', '.join(f'{name} of {subtype}' for name, subtype in REWIRED.items())}."
)


def simulate(seed: int = 0) -> tuple[xr.Dataset, dict[str, list[str]]]:
    """Return the cohort and its gene sets."""
    rng = np.random.default_rng(seed)
    sets = {
        name: [f"P{name[-2:]}G{gene + 1:02}" for gene in range(genes)] for name, genes in PATHWAYS.items()
    }
    blocks = [
        [_pathway(samples, genes, REWIRED.get(name) == subtype, rng) for name, genes in PATHWAYS.items()]
        for subtype, samples in SIZES.items()
    ]
    subtypes = np.repeat(list(SIZES), list(SIZES.values()))
    cohort = xr.Dataset(
        {"expression": (("sample", "gene"), np.block(blocks)), BY: ("sample", subtypes)},
        coords={
            "sample": [f"SIM{sample + 1:03}" for sample in range(len(subtypes))],
            "gene": [gene for genes in sets.values() for gene in genes],
        },
        attrs={"notes": ["Simulated by gendiff demo."]},
    )
    return cohort, sets


def write_inputs(folder: Path) -> tuple[Path, Path]:
    """Write the cohort store and the GMT file, and return their paths."""
    cohort, sets = simulate()
    store, gmt = folder / "simulated.zarr", folder / "simulated.gmt"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        gmt.write_text(
            "".join("\t".join([name, "simulated", *genes]) + "\n" for name, genes in sets.items()), "utf-8"
        )
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another --output.") from error
    write_cohort(cohort, store, overwrite=True)
    return store, gmt


def describe_recovery(result: xr.Dataset) -> list[str]:
    """Return lines of text that hold the findings of a run against the planted truth."""
    cells = cell_table(result).sort_values(["gene_set", "comparison"])
    subtype = cells["gene_set"].map(REWIRED)
    planted, found = (cells["group_u"] == subtype) | (cells["group_v"] == subtype), cells["qvalue"] < LEVEL
    return [
        f"Found {(found & planted).sum()} of {planted.sum()} planted differences, and "
        f"{(found & ~planted).sum()} false ones among the other {(~planted).sum()} cells:",
        *(
            f"  {cell.gene_set}  {cell.comparison}  {'found' if cell.qvalue < LEVEL else 'missed'}"
            for cell in cells[planted].itertuples()
        ),
    ]


def _pathway(samples: int, genes: int, rewired: bool, rng: np.random.Generator) -> Floats:
    """Return (sample, gene): each gene follows the one before. Rewired, every fourth follows the first."""
    values = rng.standard_normal((samples, genes))
    for gene in range(1, genes):
        parent = 0 if rewired and gene % 4 == 3 else gene - 1
        values[:, gene] = LINK * values[:, parent] + np.sqrt(1 - LINK**2) * values[:, gene]
    return values + rng.normal(8, 1, genes)
