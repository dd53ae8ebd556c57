"""What the engine needs to know of a run, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import xarray as xr

from gendiff._execute.ahead import Rehearsal
from gendiff._execute.task import Piece
from gendiff._result.schema import Records
from gendiff._result.stored.identity import Code, another_run, describe_difference
from gendiff._result.tally import Tally

Kept = TypeVar("Kept", bound=Tally)


class Order(NamedTuple):
    """Some work that is still to do, made of numbered units between which it can be cut.

    Costs only compare orders with each other. One of 1 should take under 5 microseconds.
    """

    subject: Any
    """The work that gave the order knows by this what to do."""
    numbers: range
    """These are the numbers of its units, such as splits, cells or genes."""
    each: float
    """One unit costs this much."""
    width: int = 1
    """One unit has so many tests."""
    preface: float = 0
    """A part that cannot be cut, such as the effect sizes of some cells, comes first and costs this much."""
    grain: int = 1
    """It is cut at multiples of so many units, even if that makes a batch longer: fewer would not pay."""

    @property
    def cost(self) -> float:
        return self.preface + self.each * len(self.numbers)

    @property
    def tests(self) -> int:
        return self.width * len(self.numbers)

    def cut(self, count: int) -> "tuple[Order, Order]":
        """Return an order for the preface and the first ``count`` units, and one for the rest."""
        return self._replace(numbers=self.numbers[:count]), self._replace(
            numbers=self.numbers[count:], preface=0
        )


class Work(ABC, Generic[Kept]):
    """A planned run.

    Attributes
    ----------
    kind
        The class of its tally, which is one of `KINDS`.
    outline
        Its result before any test. The attributes hold its options, and a ``fingerprint`` of its data.
    task
        The name of its tasks on the dashboard.
    tests
        How many tests it has in all.
    """

    kind: type[Kept]
    outline: xr.Dataset
    task: str
    tests: int

    @property
    @abstractmethod
    def shared(self) -> Any:
        """Return what all pieces need, as the same object each time. Each worker fetches it once."""

    @abstractmethod
    def orders(self, tally: Kept) -> list[Order]:
        """Return the work that the tally lacks, in the order in which to do it."""

    @abstractmethod
    def piece(self, order: Order) -> Piece:
        """Return an order as a worker runs it."""

    def final_orders(self, tally: Kept) -> list[Order]:
        """Return the work that the tally lacks and that needs all of its tests. It counts as no test."""
        return []

    def most_units(self, order: Order) -> int:
        """Return how many of an order's units one piece may have, for the sake of memory."""
        return len(order.numbers)

    def specimen(self, order: Order) -> Order:
        """Return an order that goes at the same pace for its cost, and whose units a dry run can wait for."""
        return order

    def rehearsal(self) -> Rehearsal | None:
        """Return a function that needs the kernels of the run's later steps, and not those of its first."""
        return None

    def code(self) -> Code | None:
        """Return the user's own model or estimator, if the run has one."""
        return None

    def has_data_of(self, fingerprint: str | None) -> bool:
        """Say whether a stored run with this fingerprint was made from the same data."""
        return bool(fingerprint == self.outline.attrs["fingerprint"])

    @property
    def extends(self) -> bool:
        """Whether the output may hold a part of this run."""
        return False

    def check_extension(
        self, place: str, stored: Mapping[str, Any], earlier: Callable[[], xr.Dataset]
    ) -> None:
        """Raise unless this run can build on the other one at `place`, which has these attributes."""
        raise another_run(place, describe_difference(stored, self.outline.attrs))

    def carried(self, earlier: xr.Dataset) -> tuple[xr.Dataset, Iterable[Records]]:
        """Return what still holds of an earlier result, and the records that this run can take from it."""
        return earlier, ()
