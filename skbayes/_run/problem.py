"""What a run solves: how a point is fitted, and what its fits are worth."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

from skbayes._space.space import Point
from skbayes._typing import Params
from skbayes._workers.job import Fit, Job


class Problem(ABC):
    """How to evaluate a point: by cross-validation, or by calling a function.

    Each worker gets `job` once, and calls it on one task for each fit. A plain
    function counts as having one fold.
    """

    job: Job
    fold_sizes: Sequence[tuple[int, int]] = [(1, 1)]  # of the training and test rows
    reads_clock: bool = False
    has_companions: bool = False
    goal: Any = None  # what else than the fits decides which candidate is best

    @property
    def prunes(self) -> bool:
        """Whether a candidate that is behind may go without its other folds."""
        return False

    @abstractmethod
    def task(self, number: int, point: Point, fold: int, known: list[Fit]) -> Any:
        """Return the argument with which `job` fits a candidate on one fold.

        `known` are the fits of its first stage, if that has been judged.
        """

    @abstractmethod
    def value(self, point: Point, fit: Fit) -> float:
        """Return a fit's objective, which is not finite if it has failed."""

    @abstractmethod
    def excesses(self, fits: Sequence[Fit]) -> dict[str, float]:
        """Return by how much a candidate's fits break each measured constraint."""

    @abstractmethod
    def why_no_value(self, fold: int, fit: Fit) -> str:
        """Say what is wrong with a fit that has neither a value nor an error."""

    def settled(
        self, point: Point, fits: dict[int, Fit]
    ) -> tuple[Params, dict[int, Fit]]:
        """Return a point's parameters and fits, with any read-off rounds filled in."""
        return point.params, fits

    def companions(self, ranked: Sequence[tuple[Point, dict[int, Fit]]]) -> list[int]:
        """Return which rows a race should complete, though they cannot win.

        They are positions in `ranked`: the best row, and then the next best.
        """
        return []

    def shared_work(self, point: Point) -> Hashable | None:
        """Return a key that is equal for points whose fits on one fold share work."""
        return None

    def evaluation_order(self, grid: list[Point], is_sequential: bool) -> list[int]:
        """Return the rows of a whole grid in the order that shares the most work."""
        return list(range(len(grid)))

    def accepts(self, fit: Fit) -> bool:
        """Whether a stored fit can stand in for a new one."""
        return True
