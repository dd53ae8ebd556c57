"""Finding the members of gene sets among a cohort's genes."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count, pairwise

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from gendiff._base.arrays import Indices
from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._cohort.identifiers import gene_key, identify, passes_for_entrez
from gendiff._cohort.schema import IDENTIFIERS, texts

_PLAIN = re.compile(r"(?!ENS)[A-Z][-A-Z0-9]*", re.IGNORECASE)
"""Most symbols, which hold no other identifier."""


@dataclass(frozen=True)
class MatchedSets:
    """Gene sets, as the genes of a cohort that they name."""

    names: list[str]
    genes: list[str]
    """These are the labels of the genes in any set, sorted."""
    membership: csr_array
    """(set, gene): whether the set has the gene. Its indices are sorted."""
    listed: Indices
    """(set,): how many members it lists, in the cohort or not."""

    @classmethod
    def one(cls, name: str, genes: Iterable[str]) -> "MatchedSets":
        """Return a single set of some of a cohort's labels."""
        size = len(genes := sorted(genes))
        return cls([name], genes, _incidence(np.arange(size), [0, size], size), np.array([size]))

    @classmethod
    def of(cls, cohort: xr.Dataset, gene_sets: Mapping[str, Iterable[str]]) -> "MatchedSets":
        """Match each member once, however many sets list it."""
        members, listing = _listing(gene_sets)
        called = _genes_called(cohort, members)
        numbers = {gene: number for number, gene in enumerate(sorted(set().union(*called)))}
        meaning = _incidence(
            [numbers[gene] for gene in chain(*called)], np.cumsum([0, *map(len, called)]), len(numbers)
        )
        return cls(list(gene_sets), list(numbers), _in_order(listing @ meaning), np.diff(listing.indptr))

    @property
    def sizes(self) -> Indices:
        """(set,): how many genes it has."""
        return np.asarray(np.diff(self.membership.indptr))

    @cached_property
    def as_json(self) -> list[str]:
        """For each set, the list of its genes in JSON."""
        return [f"[{', '.join(each)}]" for each in self.by_set(list(map(json.dumps, self.genes)))]

    def by_set(self, texts_of_genes: Sequence[str]) -> Iterator[list[str]]:
        """Yield for each set the texts of its genes."""
        flat = np.array(texts_of_genes, dtype=object)[self.membership.indices].tolist()
        return (flat[start:end] for start, end in pairwise(self.membership.indptr.tolist()))


def match_gene_sets(cohort: xr.Dataset, gene_sets: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """Return each set as sorted, distinct labels of ``cohort.gene``."""
    sets = MatchedSets.of(cohort, gene_sets)
    return dict(zip(sets.names, sets.by_set(sets.genes), strict=True))


def _listing(gene_sets: Mapping[str, Iterable[str]]) -> tuple[list[str], csr_array]:
    """Return the distinct members of all sets, and (set, member): whether the set lists it."""
    if not gene_sets:
        raise InputError("gene_sets holds no set. Give at least one, or None for one set of all genes.")
    numbers: defaultdict[str, int] = defaultdict(count().__next__)
    flat, bounds = list[int](), [0]
    for name, members in gene_sets.items():
        try:
            if isinstance(members, str):
                raise TypeError
            flat += map(numbers.__getitem__, members)
        except TypeError:
            raise InputError(f"The gene set {name!r} must be a list of genes, not {members!r:.80}.") from None
        bounds.append(len(flat))
    listing = _incidence(np.fromiter(flat, np.int32, len(flat)), bounds, len(numbers))
    return [member.strip() for member in texts(numbers)], _in_order(listing)


def _incidence(columns: Indices | list[int], bounds: Indices | list[int], width: int) -> csr_array:
    """Return a matrix whose rows are true in their own `columns`, which lie between two of the `bounds`."""
    return csr_array((np.ones(len(columns), dtype=bool), columns, bounds), shape=(len(bounds) - 1, width))


def _in_order(matrix: csr_array) -> csr_array:
    """Return the matrix with sorted, distinct indices. The way round its transpose needs no sorting."""
    (ordered := matrix.tocsc().tocsr()).sum_duplicates()
    return ordered


def _genes_called(cohort: xr.Dataset, members: list[str]) -> list[set[str]]:
    """Return for each member the labels of the genes that it names. Raise if none names any.

    A member that is a gene's label is that gene. Any other matches by symbol, Entrez id, Ensembl id or alias.
    """
    labels = texts(cohort["gene"].values)
    others = {kind: texts(cohort[kind].values) for kind in IDENTIFIERS if kind in cohort.coords}
    # A number kept as an alias is a probe's, and says nothing of the Entrez id that it equals.
    aliases = others.get("alias", [""] * len(labels))
    probes = [alias if passes_for_entrez(alias) else "" for alias in aliases]
    exact = {label for label, probe in zip(labels, probes, strict=True) if label != probe}
    by_key: defaultdict[str, set[str]] = defaultdict(set)
    for kind, column in {"label": labels, **others}.items():
        for label, name, probe in zip(labels, column, probes, strict=True):
            if _PLAIN.fullmatch(name):
                by_key[name.upper()].add(label)
            elif name != probe or kind == "entrez":
                # A protein group is named by all its symbols, as in CDC2;CDK1.
                for key in chain(*map(_keys, {name, *map(str.strip, name.split(";"))})):
                    by_key[key].add(label)

    called = [
        {member} if member in exact else next((by_key[key] for key in _keys(member) if key in by_key), set())
        for member in members
    ]
    if not any(called):
        raise InputError(
            f"No gene set matches any gene. The sets list {some(members[:4])}, and "
            f"the cohort has {'the probes ' * any(probes)}{some(labels[:4])}. Use sets with the same kind of "
            "identifier, or translate the cohort's with gene_map (--gene-map) on import."
        )
    return called


def _keys(name: str) -> list[str]:
    """The whole name first, then the parts of one such as ``TP53 (7157)``."""
    if _PLAIN.fullmatch(name):
        return [name.upper()]
    return [gene_key(part) for part in dict.fromkeys([name, *identify(name).values()]) if part]
