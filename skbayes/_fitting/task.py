"""What a worker is told of one fit, besides what all fits of the search share."""

from dataclasses import dataclass, field
from typing import Any

from skbayes._fitting.cache import SearchFacts, SharedWork
from skbayes._store.worker_code import Question
from skbayes._typing import Params


@dataclass(frozen=True)
class Sharing:
    """The shared work of a step with an adapter: its holder, and any prepared input.

    A holder is a fit that contains other candidates' models, such as the largest
    forest. A prepared input, such as binned rows, serves several holders.
    """

    holder: SharedWork
    prepared: SharedWork | None = None
    largest_size: int = 0  # of the holder, if a smaller one may be asked for first

    @property
    def works(self) -> tuple[SharedWork, SharedWork | None]:
        return self.holder, self.prepared


@dataclass(frozen=True)
class Plan:
    """What a candidate shares.

    `cuts` has the outputs that are worth caching, by the number of steps before each.
    `first_step` and `last_step` say what the adapters of those steps share.
    Candidates with equal `same_model` differ only in parameters without effect, and in
    limits, such as `max_depth`, that a fit may never reach.
    """

    facts: SearchFacts
    cuts: dict[int, SharedWork]
    first_step: Sharing | None = None
    last_step: Sharing | None = None
    same_model: SharedWork | None = None
    seed: int | None = None  # of the search, for a last step that has none
    # Settings that skip work which no metric reads, such as an SVM's probabilities.
    spared: Params = field(default_factory=dict)
    spared_factor: float = 1.0  # how many times longer the fit is without `spared`

    @property
    def all_works(self) -> list[SharedWork]:
        """All shared work, in the order in which a fit comes to it."""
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
    """How to monitor a booster's fit, which is scored after each of `sizes` rounds.

    `metric` is the metric to follow, or None for the first. The fit ends once its
    `patience` and `margin` have run out (see `patience.n_needed`), but not before
    `at_least` rounds, which the candidate's other folds need.
    """

    sizes: list[int]
    patience: int
    margin: float
    metric: str | None
    # Whether to follow the log loss too, which can fall while accuracy is still level.
    follows_loss: bool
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
