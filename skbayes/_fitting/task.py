"""What a worker is told of one fit, besides what all fits of the search share."""

from dataclasses import dataclass, field
from typing import Any

from skbayes._fitting.cache import SearchFacts, SharedWork
from skbayes._store.worker_code import Question
from skbayes._typing import Params


@dataclass(frozen=True)
class Sharing:
    """The works of a step that has an adapter: its holder, and any prepared input."""

    holder: SharedWork
    prepared: SharedWork | None = None
    largest_size: int = 0  # of the holder, if a smaller one may be asked for first

    @property
    def works(self) -> tuple[SharedWork, SharedWork | None]:
        return self.holder, self.prepared


@dataclass(frozen=True)
class Plan:
    """What a candidate shares.

    `cuts` has a work for each number of first steps whose output is worth keeping.
    `first_step` and `last_step` say what the adapters of those steps share.
    Candidates of one `same_model` differ only in what may have no effect.
    """

    facts: SearchFacts
    cuts: dict[int, SharedWork]
    first_step: Sharing | None = None
    last_step: Sharing | None = None
    same_model: SharedWork | None = None
    seed: int | None = None  # of the search, for a last step that has none
    spared: Params = field(default_factory=dict)  # settings that skip unread work
    spared_factor: float = 1.0  # by which that work would lengthen the fit

    @property
    def all_works(self) -> list[SharedWork]:
        """The works in the order in which a fit comes to them."""
        first = self.first_step.holder if self.first_step else None
        last = self.last_step.works[::-1] if self.last_step else ()
        return list(filter(None, [first, *self.cuts.values(), *last, self.same_model]))

    def settings(self, fold: int) -> Params:
        """Return the parameters that the last step gets besides the candidate's."""
        if self.seed is None:
            return self.spared
        return self.spared | {"random_state": (self.seed + fold) % 2**31}


@dataclass(frozen=True)
class Monitor:
    """How to watch one fit. `metric` is the one to follow, or else the first.

    It ends when its own patience has run out, with a `margin`, and has `at_least` the
    rounds that the candidate's other folds call for.
    """

    sizes: list[int]
    patience: int
    margin: float
    metric: str | None
    follows_loss: bool  # which falls while a metric of labels may still be level
    at_least: int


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
    monitor: Monitor | None = None  # without one, it has a single measurement
    question: Question | None = None  # without one, its code is not recorded
