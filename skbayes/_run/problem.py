"""What the loop works on: a problem, its candidates, and their fits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from skbayes._optimizer.history import Observation
from skbayes._optimizer.records import Trial
from skbayes._space.space import Point
from skbayes._typing import Params


@dataclass(frozen=True)
class Fit:
    """The result of one candidate on one fold.

    `status` is "ok", "failed" for an exception, "timeout" or "died". `data` is the
    problem's own, and holds only what JSON can.
    """

    status: str
    seconds: float
    error: str | None = None
    data: dict[str, Any] = field(default_factory=dict)

    @property
    def cost_a_worker(self) -> bool:
        return self.status in ("timeout", "died")


Job = Callable[[Any], Fit]


def set_n_workers(job: Job, n_workers: int) -> None:
    """Tell a job that has `n_workers` how many of them share one machine's memory."""
    if hasattr(job, "n_workers"):
        object.__setattr__(job, "n_workers", n_workers)  # it may be frozen


def release(job: Job) -> None:
    """Let a job that has `release` drop what its fits have kept in this process."""
    if hasattr(job, "release"):
        job.release()


@dataclass(eq=False)
class Candidate:
    """A point that has been proposed, with the fits that it has so far."""

    number: int  # its place in this run
    point: Point
    is_guided: bool  # whether the model was choosing when its turn came
    entry: int  # its number in the journal
    spelling: Params  # its parameters as the journal has them
    fits: dict[int, Fit]  # by fold, as they arrive
    is_carried: bool  # whether it was a row before a warm start
    counted: list[Fit] = field(default_factory=list)  # in order, until it is decided
    n_running: int = 0
    next_fold: int = 0
    lost_fold: float = math.inf  # the first whose fit has cost a worker
    shared_key: Hashable | None = None  # from `Problem.shared_work`
    leaders: Any = None  # what it is pruned against
    is_decided: bool = False  # whether it needs no more fits
    observation: Observation = field(init=False)  # once it is concluded
    standard_error: float | None = None  # of its value, over the folds

    def __post_init__(self) -> None:
        for fold, fit in self.fits.items():
            self.add_fit(fold, fit)

    @property
    def trial(self) -> Trial:
        return self.observation.trial

    def add_fit(self, fold: int, fit: Fit) -> None:
        self.fits[fold] = fit
        if fit.cost_a_worker:
            self.lost_fold = min(self.lost_fold, fold)

    def needs(self, fold: int) -> bool:
        """Whether a fit on `fold` could count. A lost worker ends the candidate."""
        return not self.is_decided and fold < self.lost_fold

    def work_on(self, fold: int) -> Hashable | None:
        """Return what its fit on `fold` has in common with others, if anything."""
        return None if self.shared_key is None else (self.shared_key, fold)


class Problem(ABC):
    """How to evaluate a candidate: by cross-validation, or by calling a function.

    Each worker gets `job` once, and calls it on one task for each fit. A plain
    function counts as having one fold.
    """

    job: Job
    n_folds: int = 1
    reads_clock: bool = False
    announces_fits: bool = False  # whether each fit is printed, or shown to a callback

    @property
    def prunes(self) -> bool:
        return False

    @abstractmethod
    def task(self, candidate: Candidate, fold: int) -> Any:
        """Return the argument with which `job` fits `candidate` on one fold."""

    @abstractmethod
    def conclude(self, candidate: Candidate) -> bool:
        """Sum up the counted fits as the candidate's observation.

        Return whether that has changed the observations of earlier candidates.
        """

    def is_decided(self, candidate: Candidate, may_prune: bool) -> bool:
        """Whether the counted fits are all, or make the remaining ones pointless."""
        return True

    def leaders(self) -> Any:
        """Return what a candidate is pruned against, or None if nothing is yet."""
        return None

    def shared_work(self, point: Point) -> Hashable | None:
        """Return a key that is equal for points whose fits on one fold share work."""
        return None

    def evaluation_order(self, grid: list[Point], is_sequential: bool) -> list[int]:
        """Return the rows of a whole grid in the order that shares the most work."""
        return list(range(len(grid)))

    def accepts(self, fit: Fit) -> bool:
        """Whether a stored fit can stand in for a new one."""
        return True
