"""What a worker is told of one fit, besides what all fits of the search share."""

from dataclasses import dataclass
from typing import Any

from skbayes._fitting.cache import SearchFacts, Work
from skbayes._fitting.curve import Watch
from skbayes._fitting.shortcuts import Shortcut
from skbayes._store.worker_code import Question
from skbayes._typing import Params


@dataclass(frozen=True)
class Plan:
    """What a candidate shares.

    `cuts` has a work for each number of first steps whose output is worth keeping.
    The last step is fitted by `shortcut`, if there is one, with its own `works`.
    """

    facts: SearchFacts
    cuts: dict[int, Work]
    shortcut: type[Shortcut] | None
    works: tuple[Work, ...]
    largest_size: int | None = None  # of an ensemble, if it must be built at once

    @property
    def all_works(self) -> list[Work]:
        return [*self.cuts.values(), *self.works]


@dataclass(frozen=True)
class FoldTask:
    """A candidate's parameters and a fold."""

    params: Params
    fold: int
    rows: tuple[Any, Any]  # to train and to test on; no worker holds those of all folds
    position: tuple[int, Any]  # the candidate's number, and how many there are
    callback_context: Any = None
    warns: bool = True  # whether a scorer that raises gives a warning at once
    plan: Plan | None = None  # without one, it shares nothing
    watch: Watch | None = None  # without one, it has a single measurement
    question: Question | None = None  # without one, its code is not recorded
