"""Ensembles, whose smaller sizes are cut from the largest, and boosters among them."""

import copy
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial, update_wrapper
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Protocol

from sklearn.base import clone

from skbayes._adapters.base import Adapter, Submodel, Training
from skbayes._typing import Params


class Observer(Protocol):
    """Monitors a fit. A `snapshot` returns the estimator after so many `rounds`."""

    def on_round(self, rounds: int, snapshot: Callable[[], Any]) -> None:
        """Take note of a round that has just ended. This may raise to end the fit."""

    def read(self, rounds: int, snapshot: Callable[[], Any], ended: float) -> bool:
        """Note a round that `ended` at an earlier time. Return whether it is scored."""

    def length_for(self, best: int) -> int:
        """Return the rounds to fit, if the `best` so far is not beaten."""

    def validation(self) -> tuple[Any, Any] | None:
        """Return the test rows and their target as the booster gets them, if known."""


class Largest(NamedTuple):
    """The largest ensemble so far, which nothing may change, and what it took."""

    ensemble: "Ensemble"
    setup_seconds: float  # before the first tree, as for binning
    tree_seconds: float

    def covers(self, size: int) -> bool:
        return size <= self.ensemble.size or self.ensemble.n_built < self.ensemble.size


class Ensemble(Adapter, ABC):
    """The adapter of a `model` whose first trees do not depend on how many follow.

    Its size is its number of trees or rounds.
    """

    holds: ClassVar[str | None] = "ensemble"
    first_round_at = 0.0  # when the last fit had prepared its data
    # A prepared input, such as binned rows, that `fit` reuses or else may set. Its
    # `seconds` are the time that preparing took.
    prepared: Any = None

    @property
    def size_name(self) -> str:
        return "n_estimators"

    @property
    def size(self) -> Any:
        return getattr(self.model, self.size_name)

    def refusal(self) -> str | None:
        return None if is_count(self.size) else f"has {self.size_name}={self.size!r}"

    def refusal_of_holder(self, n_rows: int) -> str | None:
        return "stops early" if self.patiences else None

    @property
    def patiences(self) -> dict[str, int]:
        """The parameters that ask for early stopping on a separate validation set."""
        return {}

    @property
    def free_names(self) -> set[str]:
        return {self.size_name}

    def submodel(self, training: Training) -> Submodel:
        holder, prepared = training.holder, training.prepared
        if is_reused := bool(holder and holder.covers(self.size)):
            self.skip_fit()
        else:
            size = max(self.size, training.size)
            ensemble = type(self)(
                clone(self.model).set_params(**{self.size_name: size})
            )
            ensemble.prepared, started = prepared, time.perf_counter()
            ensemble.fit(training.X, training.y, **training.params)
            setup = ensemble.first_round_at - started
            setup += prepared.seconds if prepared else 0.0
            grown = time.perf_counter() - ensemble.first_round_at
            prepared, ensemble.prepared = ensemble.prepared, None
            holder = Largest(ensemble, setup, grown)
        n_built = holder.ensemble.n_built
        size = min(self.size, n_built)
        seconds = holder.setup_seconds + holder.tree_seconds * size / n_built
        return Submodel(holder.ensemble.cut(size), seconds, holder, is_reused, prepared)

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        self.first_round_at = time.perf_counter()
        self.model.fit(X, y, **params)

    @property
    def n_built(self) -> int:
        """The size that the fit reached, which is less if it stopped early."""
        return self.size

    @abstractmethod
    def cut(self, size: int) -> Any:
        """Return an estimator that predicts by the first trees, and shares them."""


class Booster(Ensemble):
    """The adapter of a boosted model, which can be monitored round by round.

    `mode_names` are the parameters that say how it boosts, and whether it stops early.
    If it `needs_validation_set`, its early stopping raises without one.
    """

    patience_names: Sequence[str] = ()
    mode_names: Sequence[str] = ()
    needs_validation_set: bool = False
    is_ranked = True  # whether a metric may sort the rows by their predictions

    def quiet_settings(self) -> Params:
        """Return the parameters with which to fit a tiny case, for `self_check`."""
        return {"random_state": 0}

    def settings(self, low: int, high: int, y: Any) -> Params:
        """Return the settings that make a short fit equal the start of a longer one.

        `low` and `high` are the least and the most rounds.
        """
        return dict.fromkeys(self.patiences)

    def is_mode(self, name: str) -> bool:
        """Whether a parameter may decide if one fit serves any number of rounds."""
        return name in self.mode_names

    def stops_by_itself(self, n_rows: int) -> bool:
        """Whether a fit on so many rows holds some out, to stop early on them."""
        return False

    @abstractmethod
    def fit_monitored(self, X: Any, y: Any, observer: Observer, **params: Any) -> None:
        """Fit, and show each round to the `observer`, keeping no reference to it."""

    def finished(self, snapshot: Any) -> Any:
        """Return a snapshot with all that a plain fit leaves, for any scorer to use."""
        return snapshot

    def add_rounds(self, snapshot: Any, X: Any, earlier: Any) -> tuple[Any, Any]:
        """Return an estimator that predicts `X` as `snapshot` does, and a state.

        Pass the state as `earlier` in the next call (None at first), so that only the
        new rounds are computed. The estimator is of no use for other rows.
        """
        return snapshot, None


def counts_among(params: dict[str, Any], names: Sequence[str]) -> dict[str, int]:
    return {name: int(params[name]) for name in names if is_count(params.get(name))}


def is_count(value: Any) -> bool:
    return isinstance(value, Integral) and value is not True and int(value) > 0


def predicting_with(model: Any, **arguments: Any) -> Any:
    """Return a shallow copy of `model` whose every prediction gets `arguments`."""
    part = copy.copy(model)
    for name in ("predict", "predict_proba", "decision_function"):
        if method := getattr(model, name, None):
            # scikit-learn's scorers read the method's name, so keep it.
            setattr(part, name, update_wrapper(partial(method, **arguments), method))
    return part
