"""The record of finished trials, from which the models learn.

X       (n, n_features)  the trials' features
losses  (n,)             their values, signed so that lower is better; NaN if unknown
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from skbayes._optimizer.records import Trial, meets_limits
from skbayes._space.space import Point
from skbayes._typing import Array, Params

PLATEAU_TIES = 3
MAX_MAGNITUDE = 1e150  # so that differences and squares stay finite


def ties(first: float, second: float) -> bool:
    """Whether two values are equal, up to floating-point rounding."""
    return math.isclose(first, second, rel_tol=1e-14)


@dataclass(frozen=True)
class Observation:
    """What the models are told of one trial.

    `value` and `seconds` are the trial's own if it ran in full. If it was cut short,
    they estimate what it would have had, and `error` is the value's standard error.
    """

    trial: Trial
    value: float
    seconds: float | None
    error: float = 0.0

    @property
    def is_feasible(self) -> bool:
        """Whether it has a value and meets the constraints, as far as it has run."""
        return math.isfinite(self.value) and meets_limits(self.trial.constraints)


class History:
    """The observations so far, in the order in which they were told.

    `sign` is 1 when minimising and -1 when maximising. `best` is the best trial that
    ran in full, and `leader` the row with the best value, which may be an estimate.
    """

    def __init__(self, sign: float) -> None:
        self.sign = sign
        self.observations: list[Observation] = []
        self.points: list[Point] = []
        self.best: Trial | None = None
        self.leader: int | None = None
        self.loss_to_beat = math.inf  # the leader's, or a point's outside the space
        self.n_succeeded = 0
        self.constraint_names: dict[str, None] = {}
        self._features: list[Array] = []
        self._feasible: list[bool] = []

    def __len__(self) -> int:
        return len(self.observations)

    def append(self, point: Point, features: Array, observation: Observation) -> None:
        trial, loss = observation.trial, self.sign * observation.value
        self.observations.append(observation)
        self.points.append(point)
        self._features.append(features)
        self.n_succeeded += math.isfinite(loss)
        self.constraint_names.update(dict.fromkeys(trial.constraints))
        if trial.feasible and (self.best is None or loss < self.sign * self.best.value):
            self.best = trial
        self._feasible.append(observation.is_feasible)
        if self._feasible[-1]:
            if (
                self.leader is None
                or loss < self.sign * self.observations[self.leader].value
            ):
                self.leader = len(self) - 1
            self.lower_the_bar(observation)

    def lower_the_bar(self, observation: Observation) -> None:
        if observation.is_feasible:
            loss = min(
                max(self.sign * observation.value, -MAX_MAGNITUDE), MAX_MAGNITUDE
            )
            self.loss_to_beat = min(self.loss_to_beat, loss)

    @property
    def trials(self) -> list[Trial]:
        return [observation.trial for observation in self.observations]

    @property
    def X(self) -> Array:
        return np.array(self._features)

    @property
    def losses(self) -> Array:
        values = np.array([observation.value for observation in self.observations])
        return np.clip(self.sign * values, -MAX_MAGNITUDE, MAX_MAGNITUDE)

    @property
    def errors(self) -> Array:
        return np.array([observation.error for observation in self.observations])

    @property
    def feasible(self) -> Array:
        return np.array(self._feasible, dtype=bool)

    @property
    def is_on_plateau(self) -> bool:
        """Whether the latest trials all tie with the best."""
        latest = self.observations[-PLATEAU_TIES:]
        if self.leader is None or len(latest) < PLATEAU_TIES:
            return False
        best = self.observations[self.leader].value
        return all(
            observation.is_feasible and ties(observation.value, best)
            for observation in latest
        )

    def ranking(self, n_first: int) -> Array:
        """Return the first `n_first` rows, the best first and the infeasible last."""
        return np.lexsort((self.losses[:n_first], ~self.feasible[:n_first]))

    def subset(self, n_first: int, limit: int) -> "History":
        """Return the history of at most `limit` of the first `n_first` rows."""
        subset = History(self.sign)
        for row in self._rows(n_first, limit):
            subset.append(self.points[row], self._features[row], self.observations[row])
        return subset

    def _rows(self, n_first: int, limit: int) -> list[int]:
        """Choose `limit` rows: the best, the newest, and a spread of the others."""
        if n_first <= limit:
            return list(range(n_first))
        chosen = np.zeros(n_first, dtype=bool)
        chosen[self.ranking(n_first)[: limit // 4]] = True
        chosen[n_first - limit // 4 :] = True
        others = np.flatnonzero(~chosen)
        # Squaring favours the early rows, which are the most spread out.
        n_more = limit - int(chosen.sum())
        skips = np.linspace(0, 1, n_more) ** 2 * (len(others) - n_more)
        chosen[others[np.arange(n_more) + skips.astype(int)]] = True
        return np.flatnonzero(chosen).tolist()


def read_number(value: Any, name: str) -> float:
    """Return `value` as a float, which is NaN for None."""
    if hasattr(value, "item") and math.prod(getattr(value, "shape", ())) == 1:
        value = value.item()
    if value is not None and not isinstance(value, Real):
        raise TypeError(
            f"{name} is {value!r}, which is not a number. Give one number, or None "
            "for an evaluation that failed."
        )
    return math.nan if value is None else float(value)


def read_constraints(constraints: Any) -> dict[str, float]:
    if constraints is not None and not isinstance(constraints, Mapping):
        raise TypeError(
            f"constraints={constraints!r} is not a dict. Write it as "
            "{'name': value}, where a value of at most 0 is feasible."
        )
    return {
        str(name): read_number(value, f"The constraint {name!r}")
        for name, value in (constraints or {}).items()
    }


def fault_in(value: float, constraints: dict[str, float]) -> str | None:
    """Say why an evaluation that ran to its end counts as a failure, if it does."""
    if not math.isfinite(value):
        return f"The value is {value}."
    unknown = [name for name, excess in constraints.items() if math.isnan(excess)]
    return f"The constraint {unknown[0]!r} is nan." if unknown else None


def observation_of(
    params: Params, value: float, seconds: float | None, constraints: dict[str, float]
) -> Observation:
    """Return the observation of an evaluation that ran to its end."""
    if fault := fault_in(value, constraints):
        return failure_of(params, seconds, fault)
    feasible = meets_limits(constraints)
    trial = Trial(params, value, "ok", seconds, constraints, feasible)
    return Observation(trial, value, seconds)


def failure_of(
    params: Params, seconds: float | None, error: str | None, status: str = "failed"
) -> Observation:
    trial = Trial(params, math.nan, status, seconds, {}, False, error)
    return Observation(trial, math.nan, seconds)
