"""What a worker is told of one fit, besides what all fits of the search share."""

from dataclasses import dataclass, field
from typing import Any

from skbayes._fitting.cache import SearchFacts, Work
from skbayes._fitting.curve import Watch
from skbayes._fitting.shortcuts.base import Shortcut
from skbayes._store.worker_code import Question
from skbayes._typing import Params


@dataclass(frozen=True)
class Plan:
    """What a candidate shares.

    `cuts` has a work for each number of first steps whose output is worth keeping.
    The last step is fitted by `shortcut`, if there is one, with its own `works`.
    Candidates of one `same_model` differ only in what may have no effect.
    """

    facts: SearchFacts
    cuts: dict[int, Work]
    shortcut: type[Shortcut] | None
    works: tuple[Work, ...]
    largest_size: int | None = None  # of an ensemble, if it must be built at once
    same_model: Work | None = None
    seed: int | None = None  # of the search, for a last step that has none
    spared: Params = field(default_factory=dict)  # settings that skip unread work
    spared_factor: float = 1.0  # by which that work would lengthen the fit

    @property
    def all_works(self) -> list[Work]:
        return [*self.cuts.values(), *self.works, *filter(None, [self.same_model])]

    def settings(self, fold: int) -> Params:
        """Return the parameters that the last step gets besides the candidate's."""
        if self.seed is None:
            return self.spared
        return self.spared | {"random_state": (self.seed + fold) % 2**31}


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
