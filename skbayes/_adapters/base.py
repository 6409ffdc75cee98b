"""What an adapter says of one kind of model. It never sees a cache or a worker."""

import copy
import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from skbayes._typing import Params


@dataclass(frozen=True)
class Demand:
    """How many candidates want the same work. That is a guess unless `is_counted`."""

    n_consumers: float = 1
    is_counted: bool = False


class Account(Protocol):
    """What an adapter may ask of, and report to, the code that keeps its holders."""

    @property
    def n_scored_rows(self) -> int:
        """How many rows the model will be asked about."""

    @property
    def max_matrix_bytes(self) -> int:
        """A limit on memory that is the same for any number of workers."""

    def make_room(self, nbytes: int) -> bool:
        """Free memory for something that is about to be built, if that is possible."""

    def credit_scoring(self, seconds: float) -> None:
        """Note that a prediction has taken so much less time than a plain model's."""

    def give_up(self, reason: str) -> None:
        """Have later candidates fitted as usual, since this holder does not pay."""


class Training(NamedTuple):
    """The arguments of one `fit`, and what earlier candidates have left for it.

    A `holder` is a fit that contains other candidates' models, such as the largest
    forest. A `prepared` input serves several holders, as a booster's bins do.
    """

    X: Any
    y: Any
    params: Params
    account: Account
    holder: Any = None
    prepared: Any = None
    size: int = 0  # the most that any candidate will ask of the holder, if it is known
    holder_demand: Demand = Demand()
    prepared_demand: Demand = Demand()


class Submodel(NamedTuple):
    """A `model` that predicts as the plain fit would, which takes `fit_seconds`.

    `holder` and `prepared` are what it leaves for later candidates.
    """

    model: Any
    fit_seconds: float
    holder: Any = None
    is_reused: bool = False
    prepared: Any = None
    remark: str | None = None  # why it could not take a quicker way
    output: Any = None  # of a transformer: what it has made of the training rows


class Adapter:
    """What is known of an unfitted `model`, whose parameters are valid.

    `n_features` is the width of its rows, where that is known before the fit.
    """

    # The parameters that have no effect if a fit ends before it reaches them.
    limit_names: ClassVar[Collection[str]] = ()
    holds: ClassVar[str | None] = None  # what one fit holds for other candidates
    pays_alone: ClassVar[bool] = False  # whether `submodel` beats a plain fit by itself
    transforms: ClassVar[bool] = False  # whether it is a first step, and not a last one
    keeps_rows: ClassVar[bool] = False  # whether a plain fit holds `X` without a copy

    def __init__(self, model: Any, n_features: int | None = None) -> None:
        self.model, self.n_features = model, n_features

    def refusal(self) -> str | None:
        """Say what rules sharing out, in words that follow the model's name."""
        return None

    def refusal_of_holder(self, n_rows: int) -> str | None:
        """Say what rules only `submodel` out, in the same way."""
        return None

    def lacks_seed(self, n_rows: int) -> bool:
        """Whether a fit on so many rows depends on NumPy's global generator."""
        return self.model.random_state is None

    def skip_fit(self) -> None:
        """Make the draws from NumPy's global generator that a skipped fit would."""

    def effective_params(self) -> Params:
        """Return the parameters that have an effect, each in one spelling."""
        return self.model.get_params(deep=False)

    def reached(self, fitted: Any) -> Params:
        """Return how far a `fitted` model has come toward each of its limits."""
        return {}

    def without_probabilities(self) -> tuple[Params, float]:
        """Return settings that skip probabilities, and the factor of time they save."""
        return {}, 1.0

    @property
    def free_names(self) -> set[str]:
        """The parameters in which the submodels of one holder may differ."""
        return set()

    @property
    def names_after_preparing(self) -> set[str] | None:
        """The parameters that have no effect on its prepared input, if it has one."""
        return None

    @property
    def size(self) -> Any:
        """How much of a holder the model needs. The largest should be fitted first."""
        return 0

    def submodel(self, training: Training) -> Submodel:
        """Take the model from an earlier candidate's holder, or else fit one."""
        raise NotImplementedError

    def standalone(self, submodel: Any) -> Any:
        """Return a submodel as its plain fit would leave it, with nothing shared."""
        model = copy.copy(submodel)
        for name in ("predict", "predict_proba", "decision_function"):
            vars(model).pop(name, None)
        return model

    def plain(self, training: Training, remark: str | None = None) -> Submodel:
        """Fit the model as usual, and leave the shared work as it was."""
        started = time.perf_counter()
        self.model.fit(training.X, training.y, **training.params)
        return Submodel(
            self.model,
            fit_seconds=time.perf_counter() - started,
            holder=training.holder,
            prepared=training.prepared,
            remark=remark,
        )


def is_out_of_reach(reached: float, *limits: float | None) -> bool:
    """Whether a fit that has `reached` so far is the same under each of these limits.

    Reaching a limit exactly is not enough: a tree does not search a node at its
    `max_depth`, which changes the random draws of later nodes.
    """
    return all(reached < (math.inf if limit is None else limit) for limit in limits)


def without(params: Params, *names: str) -> Params:
    return {name: value for name, value in params.items() if name not in names}
