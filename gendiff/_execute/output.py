"""What a run may do with the one that its output holds: return it, resume it, extend it or nothing."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._import.sets.read import read_gene_sets
from gendiff._plan.arguments.code_hash import code_of
from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import GeneSets, planned
from gendiff._plan.plan import Plan
from gendiff._result.stored.carrying import carried_records, without_outdated
from gendiff._result.stored.checkpoint import Checkpoint, checkpointed, holding, start_afresh, start_from
from gendiff._result.stored.identity import another_run, changed_settings, check_code
from gendiff._result.stored.store import JOURNAL, Stored, open_result, stored_run
from gendiff._result.tally import Tally
from gendiff._result.variables import FORMAT_VERSION, TEST

# No stored test depends on these.
_EXTENSIBLE = {"splits", "correction", "background"}
# Nor does a pair depend on which other pairs there are.
_CHOICE_OF_PAIRS = {"groups", "pairs", "reference"}


@dataclass(frozen=True)
class Inputs:
    """What a run was planned from, by which an earlier run's data can be checked."""

    cohort: xr.Dataset
    gene_sets: GeneSets

    @classmethod
    def of(cls, cohort: xr.Dataset, sets: GeneSets) -> "Inputs":
        """Return the inputs, with sets that can be read twice."""
        if isinstance(sets, str | PathLike):
            sets = read_gene_sets(sets)
        if isinstance(sets, Mapping):
            sets = {
                str(name): list(each) if isinstance(each, Iterator) else each for name, each in sets.items()
            }
        return cls(cohort, sets)


class Output:
    """The folder of a plan. Making one refuses a folder with another run, and touches nothing.

    With `extending`, the folder may hold a part of the plan.
    """

    def __init__(
        self, path: Path, plan: Plan, *, overwrite: bool = False, extending: Inputs | None = None
    ) -> None:
        self._path, self._plan, self._overwrite, self._extending = path, plan, overwrite, extending
        self._code = code_of(plan.request)
        self._stored: Stored | None = None
        self._earlier: xr.Dataset | None = None
        self._same = False
        self._look()

    def finished(self) -> xr.Dataset | None:
        """Return the result, if nothing is left to do."""
        earlier = self._earlier
        if not self._same or earlier is None or not earlier.attrs["complete"]:
            return None
        # An extension equals a fresh run, so it measures what an older format lacks or had wrong.
        return None if self._extending and not _is_current(earlier.attrs) else earlier

    def lend(self, tally: Tally) -> None:
        """Add the stored tests to `tally`, without writing."""
        if self._stored:
            for records in carried_records(without_outdated(self._earlier_result()), self._plan.outline):
                tally.add(records)

    @contextmanager
    def checkpoint(self, tally: Tally) -> Iterator[Checkpoint]:
        """Hold the folder, add its tests to `tally`, and keep the further ones there."""
        path, outline = self._path, self._plan.outline
        with holding(path):
            # Another run may have come and gone.
            if not self._overwrite and stored_run(path) != self._stored:
                self._look()
            if self._stored is None:
                start_afresh(path, outline, self._code)
            elif not (self._same and (path / JOURNAL).exists() and _is_current(self._stored.attrs)):
                start_from(without_outdated(open_result(path)), path, outline, self._code)
            self._earlier = None
            with checkpointed(path, tally, self._code, self._overwrite) as checkpoint:
                yield checkpoint

    def _look(self) -> None:
        path, wanted = self._path, self._plan.outline.attrs
        self._stored, self._earlier = None if self._overwrite else stored_run(path), None
        if self._stored is None:
            return
        stored = self._stored.attrs
        changes = changed_settings(stored, wanted, but=())
        same_data = self._plan.has_data_of(stored.get("fingerprint"))
        self._same = same_data and not changes
        barred = changed_settings(stored, wanted, but=_free_options(wanted))
        if not self._same and self._extending is None:
            difference = "; ".join(changes) or "its data, groups or gene sets differ"
            raise another_run(path, difference, extensible=not barred)
        if barred:
            raise self._cannot_extend("; ".join(barred))
        check_code(path, self._stored.code, self._code)
        if not self._same and self._extending:
            self._check_part(self._earlier_result(), self._extending, same_data)
        elif not (path / JOURNAL).exists():
            self._refuse_selection(self._earlier_result(), self._plan.outline)

    def _earlier_result(self) -> xr.Dataset:
        if self._earlier is None:
            self._earlier = open_result(self._path)
        return self._earlier

    def _refuse_selection(self, earlier: xr.Dataset, outline: xr.Dataset) -> None:
        """A part of a result that the user saved has the attributes of the whole."""
        dims = TEST if isinstance(outline.attrs["response"], list) else TEST[1:]
        for dim in dims:
            labels = earlier[dim].to_numpy().tolist() if dim in earlier.dims else None
            whole = range(earlier.attrs["splits"]) if dim == "split" else outline[dim].to_numpy()
            if labels != list(whole):
                raise another_run(self._path, f"it is a selection along {dim}, saved from a result")

    def _check_part(self, earlier: xr.Dataset, inputs: Inputs, same_data: bool) -> None:
        """Refuse unless every earlier cell is in the plan, with the same data."""
        outline = self._plan.outline
        if same_data or not {"comparison", "gene_set", "split"} <= set(earlier.dims):
            self._refuse_selection(earlier, outline)
        if (before := earlier.attrs["splits"]) > (now := outline.attrs["splits"]):
            raise self._cannot_extend(f"splits was {before} and is now {now}, so tests would be lost")
        for dim, noun in (("comparison", "comparisons"), ("gene_set", "gene sets")):
            if len(dropped := earlier.get_index(dim).difference(outline.get_index(dim))):
                raise self._cannot_extend(f"the {noun} {some(dropped)} would be lost")
        if same_data:
            return
        names = earlier["gene_set"].to_numpy()
        today = outline.sel(gene_set=names)
        edited = (today["genes"] != earlier["genes"]) | (today["n_listed"] != earlier["n_listed"])
        if edited.any():
            raise self._cannot_extend(f"the gene sets {some(names[edited.to_numpy()])} have other genes now")

        sets = inputs.gene_sets
        sets = {name: sets[name] for name in names} if isinstance(sets, Mapping) else None
        with warnings.catch_warnings():
            # The plan itself has given each of them.
            warnings.simplefilter("ignore")
            with planned(inputs.cohort, _as_it_was(self._plan.request, earlier), sets) as again:
                if not again.has_data_of(earlier.attrs["fingerprint"]):
                    raise self._cannot_extend(
                        "the data of its tests differ, in their values or their samples"
                    )

    def _cannot_extend(self, reason: str) -> InputError:
        pairwise = _is_pairwise(self._plan.outline.attrs)
        groups = "" if pairwise else "Groups can be added only where they are compared in pairs. "
        return InputError(
            f"Cannot extend the run at {self._path}: {reason}. {groups}An extension may add sets"
            f"{', groups' * pairwise} or splits, or change the correction or the background. Choose another "
            "output, or replace it with overwrite=True (--overwrite)."
        )


def _is_current(attrs: Mapping[str, Any]) -> bool:
    return bool(attrs["format_version"] == FORMAT_VERSION)


def _is_pairwise(attrs: Mapping[str, Any]) -> bool:
    return attrs.get("contrast") in (None, "pairwise")


def _free_options(attrs: Mapping[str, Any]) -> set[str]:
    return _EXTENSIBLE | _CHOICE_OF_PAIRS if _is_pairwise(attrs) else _EXTENSIBLE


def _as_it_was(request: Request, earlier: xr.Dataset) -> Request:
    """Return the earlier run's request, made from today's: a result cannot restore a user's model."""
    then: dict[str, Any] = {name: earlier.attrs[name] for name in _EXTENSIBLE & earlier.attrs.keys()}
    if _is_pairwise(earlier.attrs):
        pairs = list(zip(earlier["group_u"].to_numpy(), earlier["group_v"].to_numpy(), strict=True))
        then |= {"pairs": pairs, "groups": None, "reference": None}

    def restored(options: Any) -> Any:
        return replace(
            options, **{each.name: then[each.name] for each in fields(options) if each.name in then}
        )

    model = replace(request.model, options=restored(request.options))
    return replace(request, scope=restored(request.scope), model=model)
