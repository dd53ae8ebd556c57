"""The expression that a run needs, read from the cohort once and set aside for its tasks.

Gene sets overlap and cut across a store's chunks, so reading each task's slice from the store would read it
many times over, and workers may not see it at all. Past a small size the copy is a temporary file without a
name, which keeps it out of memory and leaves nothing behind after a crash.
"""

import hashlib
import tempfile
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from gendiff._arrays import Indices
from gendiff._cohort.notes import count, some, warn
from gendiff._errors import RunError
from gendiff._run.selection import Expression, Group, gene_flaws, read_genes

BLOCK_VALUES = 4_000_000
MEMORY_BYTES = 64_000_000


class WorkingCopy:
    """Some genes of some groups of a cohort. A gene's number is its position in `genes`.

    Attributes
    ----------
    flaws
        The `Flaw` of each gene (columns) in each group (rows).
    digest
        A hash of the values, whatever their order in the cohort.
    """

    def __init__(self, cohort: xr.Dataset, genes: Sequence[str], groups: Sequence[Group]) -> None:
        rows = pd.unique(np.concatenate([group.rows for group in groups]))
        self._places = np.zeros(cohort.sizes["sample"], dtype=int)
        self._places[rows] = np.arange(len(rows))
        self._samples = len(rows)
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115 (see close)
        self._dtype: np.dtype[np.floating] = np.dtype(np.float64)
        self.flaws = np.zeros((len(groups), len(genes)), dtype=np.int8)
        try:
            self._fill(cohort, genes, groups, rows)
        except BaseException:
            self.close()
            raise

    def _fill(self, cohort: xr.Dataset, genes: Sequence[str], groups: Sequence[Group], rows: Indices) -> None:
        names = np.array(genes, dtype=object)
        digests = np.empty(len(genes), dtype="V16")
        infinite = np.zeros(len(genes), dtype=bool)
        # In the cohort's own order, each block touches few chunks.
        order = np.argsort(cohort.indexes["gene"].get_indexer(names))
        self._slots = np.argsort(order)
        width = max(1, BLOCK_VALUES // cohort.sizes["sample"])
        for block in np.split(order, range(width, len(order), width)):
            values = read_genes(cohort, names[block], rows)
            for flaws, group in zip(self.flaws, groups, strict=True):
                flaws[block] = gene_flaws(self.rows_of(group, values))
            infinite[block] = np.isinf(values).any(axis=0)
            by_gene = np.ascontiguousarray(values.T)
            digests[block] = [hashlib.sha256(gene.tobytes()).digest()[:16] for gene in by_gene]
            self._append(by_gene)
        self.digest = hashlib.sha256(digests.tobytes()).hexdigest()

        if infinite.any():
            warn(
                f"Infinite values count as missing, in {count(infinite.sum(), 'gene')}: "
                f"{some(names[infinite])}. If they come from log(0), take log(x + 1) instead."
            )

    def read(self, genes: Indices) -> Expression:
        """The given genes, for the samples of every group."""
        values = np.empty((len(genes), self._samples), dtype=self._dtype)
        for gene, slot in zip(values, self._slots[genes].tolist(), strict=True):
            self._file.seek(slot * gene.nbytes)
            self._file.readinto(gene.data)
        return values.T

    def rows_of(self, group: Group, values: Expression) -> Expression:
        """One group's part of what `read` returned."""
        return values[self._places[group.rows]]

    def close(self) -> None:
        # After a failed write, closing tries that write again.
        with suppress(OSError):
            self._file.close()

    def _append(self, by_gene: Expression) -> None:
        self._dtype = by_gene.dtype
        try:
            self._file.write(by_gene.tobytes())
            self._file.flush()
        except OSError as error:
            raise RunError(
                f"Cannot keep a working copy of the expression in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or set TMPDIR to a folder with room."
            ) from error
