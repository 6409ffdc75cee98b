"""What a run solves: how a point is fitted, and how its fits are scored."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from skbayes._optimizer.design import Role
from skbayes._space.space import Point
from skbayes._store.replay import Entry
from skbayes._typing import Params
from skbayes._workers.base import Job
from skbayes._workers.fit import Fit


class Traits(NamedTuple):
    """What is decided of a candidate when it starts, besides its point.

    `kind` names its model. With a `monitor`, each of its fits has several measurements.
    """

    role: Role = "proposed"
    kind: str = ""
    monitor: Any = None


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point that has been proposed. Its position is its row in the score table."""

    point: Point
    traits: Traits
    # Whether it started after the initial design, when the engine's model chooses.
    is_guided: bool
    entry: Entry

    @property
    def fits(self) -> dict[int, Fit]:
        """Its fits by fold, from any run, even if not yet in the score table."""
        return self.entry.fits


Ranked = Sequence[tuple[Candidate, dict[int, Fit]]]


class RowFits(NamedTuple):
    """A candidate's row: its parameters, and for each fold a fit of one measurement.

    For a booster, `short_folds` must be fitted again, as a rule with more rounds,
    before the row is final. `options` are the other numbers of rounds that the fits
    have measured: each one's cost, and its gain in score over the row.
    """

    params: Params
    fits: dict[int, Fit]
    short_folds: Sequence[int] = ()
    options: Sequence[tuple[float, float]] = ()


class Problem(ABC):
    """How to evaluate a point: by cross-validation, or by calling a function.

    Each worker gets `job` once, and calls it on one task for each fit. A plain
    function counts as having one fold.
    """

    job: Job
    fold_sizes: Sequence[tuple[int, int]] = [(1, 1)]  # of the training and test rows
    # Takes a list of rows, the best first. Returns the positions in that list of the
    # rows that a race should complete although they cannot win.
    required_rows: Callable[[Ranked], list[int]] | None = None
    # The settings that decide which candidate is best, such as the objective.
    goal: Any = None

    @property
    def prunes(self) -> bool:
        """Whether a candidate that is behind may go without its other folds."""
        return False

    @property
    def trade_off(self) -> str | None:
        """The name of a cost, if the run seeks a front of score against it."""
        return None

    def cost(self, fit: Fit) -> float:
        """Return a fit's `trade_off` cost, on the scale that spreads the front."""
        return math.nan

    def rules_out(self, fits: Sequence[Fit]) -> bool:
        """Whether a candidate breaks a limit, whatever its other folds may show."""
        return False

    @abstractmethod
    def task(self, number: int, candidate: Candidate, fold: int) -> Any:
        """Return the argument with which `job` fits a candidate on one fold."""

    @abstractmethod
    def value(self, point: Point, fit: Fit) -> float:
        """Return a fit's objective, which is not finite if it has failed."""

    @abstractmethod
    def excesses(self, fits: Sequence[Fit]) -> dict[str, float]:
        """Return by how much a candidate's fits break each measured constraint."""

    def why_no_value(self, fold: int, fit: Fit) -> str:
        """Say what is wrong with a fit that has neither a value nor an error."""
        return f"Fold {fold} gave no finite score."

    def traits(self, point: Point) -> Traits:
        return Traits()

    def row_fits(self, candidate: Candidate, fits: dict[int, Fit]) -> RowFits:
        """Return the row that some fits of a candidate make, without side effects."""
        return RowFits(candidate.point.params, fits)

    def report(self, number: int, row_fits: RowFits) -> None:  # noqa: B027
        """Take note of a candidate's row, once the row is final."""

    def shared_work(self, point: Point) -> Hashable | None:
        """Return a key that is equal for points whose fits on one fold share work."""
        return None

    def evaluation_order(self, grid: list[Point], is_sequential: bool) -> list[int]:
        """Return the rows of a whole grid in the order that shares the most work."""
        return list(range(len(grid)))
