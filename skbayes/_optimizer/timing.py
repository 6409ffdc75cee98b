"""The model of how long a candidate takes.

X  (n, n_features)  features, as in `Space`
Z  (n, n_features)  the logarithms of the values behind them, and 0 for a category

Time tends to be a power of each parameter: twice the trees take twice as long. A GP
alone would expect an average time far from its data, so it models only what is left
by a Bayesian linear regression of log seconds on Z (Rasmussen and Williams, 2.1.1).
"""

import math
import re
from dataclasses import dataclass
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np

from skbayes._gp.likelihood import TrainingSet
from skbayes._gp.model import Model
from skbayes._space.axes import Axis, is_number
from skbayes._space.columns import Column
from skbayes._space.space import Space
from skbayes._typing import Array, Params

REPETITIONS = re.compile(r"(.*_)?(estimators|trees|rounds?|epochs?|iter(ation)?s?)")
# The mean and the standard deviation of the power, before any time is known.
INTEGER_POWER, OTHER_POWER, REPETITIONS_SD = (0.25, 1.0), (0.0, 0.6), 0.25
# A cost-aware search divides the acquisition by the number of trees, rounds or epochs
# to the power `COST_PENALTY`. An "inverse" is a parameter, such as a learning rate, of
# which half takes twice the time. Its penalty is higher, as lowering it gains little.
COST_PENALTY, INVERSE_PENALTY = 0.5, 1.5
MIN_SAVING = 8  # the speed-up at which a cheap first candidate is worth a poor score
SCATTER = 0.5  # of log seconds about the power law
LEVEL_SD = 100.0  # a flat prior on the intercept
# An initial point may take `INITIAL_SHARE` of the time that is left. A slower one is
# moved toward the quickest known point, by the shares of the way in `STEPS`.
INITIAL_SHARE, STEPS = 0.2, (0.15, 0.3, 0.45, 0.6, 0.75, 0.88, 0.95, 0.99)
STAGED_LEEWAY = 4.0  # in a race, a point may always take this many times the quickest
# Where log values are interpolated: densest at the low end, where the log is steep.
KNOTS = np.unique(np.r_[np.geomspace(1e-6, 1, 64), np.linspace(0, 1, 65)])


def counts_repetitions(name: str, axis: Axis) -> bool:
    """Whether a parameter is a number of trees, rounds or epochs."""
    return bool(REPETITIONS.fullmatch(name) and axis.numbers(np.zeros(1))[0] > 0)


def with_fewest_repetitions(space: Space, params: Params) -> Params:
    """Return `params` with the fewest trees, rounds or epochs, if that saves much.

    An inverse, such as a learning rate, is set to its highest value.
    """
    number, fewest, saving = space.require(params, "A proposal").subspace, {}, 1.0
    for name, axis in space.subspaces[number].items():
        is_inverse = name == space.hints[number].inverse
        if is_inverse or counts_repetitions(name, axis):
            own, fewest[name] = params[name], axis.value(is_inverse)
            is_known = is_number(own) and is_number(fewest[name]) and own > 0
            ratio = own / fewest[name] if is_known else math.inf
            saving *= max(ratio, 1 / ratio)
    return params | fewest if saving >= MIN_SAVING else params


class PowerLaw:
    """The prior over how time grows with each parameter of a space.

    A parameter has a separate power in the subspaces whose hint names it as the
    inverse of the time. Another kind of model may have a parameter of the same name.
    """

    def __init__(self, space: Space) -> None:
        self._knots = [_log_values(column) for column in space.columns.values()]
        inverses = np.array([hint.inverse for hint in space.hints])
        self._inverses = {  # by column, the subspaces in which it is the inverse
            j: inverses == name
            for j, name in enumerate(space.columns)
            if name in inverses
        }
        powers = [_power(name, c.axes[0]) for name, c in space.columns.items()]
        powers += [(-1, REPETITIONS_SD)] * len(self._inverses)
        self.mean, self.sd = np.array([*powers, (0.0, LEVEL_SD)]).T

    def inputs(self, X: Array) -> Array:
        """Return `Z`, a column for each inverse, and a column of ones for the level."""
        Z = np.ones((len(X), len(self.mean)))
        for j, knots in enumerate(self._knots):
            Z[:, j] = np.where(X[:, j] < 0, 0.0, np.interp(X[:, j], *knots))
        for apart, (j, applies) in enumerate(self._inverses.items(), len(self._knots)):
            numbers = np.rint(-X[:, -1] * len(applies)) - 1 if len(applies) > 1 else 0
            Z[:, apart] = Z[:, j] * applies[np.asarray(numbers, dtype=int)]
            Z[:, j] -= Z[:, apart]
        return Z

    def log_penalty(self, X: Array, cost_exponent: float) -> Array:
        """Return the cost penalty on a log acquisition, from parameter values alone.

        `cost_exponent` is subtracted from the penalty's powers, since the caller also
        divides by the measured time to that power.
        """
        penalties = [COST_PENALTY - cost_exponent, cost_exponent - INVERSE_PENALTY]
        return self.inputs(X) @ np.select([self.mean == 1, self.mean == -1], penalties)

    def fitted(self, data: TrainingSet) -> "Trend":
        """Return the posterior, given log seconds."""
        Z = self.inputs(data.X)
        covariance = np.linalg.inv(Z.T @ Z / SCATTER**2 + np.diag(self.sd**-2))
        weights = covariance @ (Z.T @ data.y / SCATTER**2 + self.mean / self.sd**2)
        return Trend(self, weights, covariance)

    def residuals(self, data: TrainingSet | None) -> TrainingSet | None:
        """Return what the fitted law leaves of log seconds."""
        return data and TrainingSet(data.X, data.y - self.fitted(data).mean(data.X))


@dataclass(frozen=True)
class Trend:
    """A power law that has been fitted."""

    law: PowerLaw
    weights: Array
    covariance: Array

    def mean(self, X: Array) -> Array:
        return self.law.inputs(X) @ self.weights

    def std(self, X: Array) -> Array:
        Z = self.law.inputs(X)
        return np.sqrt(np.einsum("ij,ij->i", Z @ self.covariance, Z))


@dataclass(frozen=True)
class TimeModel:
    """Predicts the log seconds of a candidate, as a trend plus a GP of the rest."""

    trend: Trend
    rest: Model | None

    def median(self, X: Array) -> Array:
        return self.trend.mean(X) + (self.rest.median(X) if self.rest else 0.0)


def cheaper_steps(
    space: Space,
    model: TimeModel | None,
    unit: Any,
    known: Array,
    seconds: float,
    is_staged: bool,
) -> list[Array]:
    """Return the affordable units on the way from `unit` to the quickest of `known`.

    The first is `unit` itself if that is affordable in the `seconds` that are left.
    If no unit is affordable, the quickest is returned.
    """
    limit, X_known = math.log(max(INITIAL_SHARE * seconds, 1e-9)), space.features(known)
    if model is None:  # nothing has finished: suppose that the first point is quick
        guess = TrainingSet(X_known[:1], np.array([limit - math.log(10)]))
        model = TimeModel(PowerLaw(space).fitted(guess), None)
    at_known = model.median(X_known)
    way = known[at_known.argmin()] - unit
    way[0] = 0  # stay in the same subspace
    steps = [unit, *(unit + way * share for share in STEPS)]
    X = space.features(np.array(steps))
    bounds = model.median(X)
    if is_staged:
        limit = max(limit, at_known.min() + math.log(STAGED_LEEWAY))
    # Add a margin for uncertainty only if the quickest known point is affordable. If it
    # is slow too, the margin would rule out the distant points that may be quick.
    if at_known.min() < min(limit, math.log(max(seconds / 2, 1e-9))):
        bounds += model.trend.std(X)
    return list(compress(steps, bounds <= max(limit, bounds.min() + 1e-3)))


def _power(name: str, axis: Axis) -> tuple[float, float]:
    if counts_repetitions(name, axis):
        return 1, REPETITIONS_SD
    return INTEGER_POWER if isinstance(axis.value(0), Integral) else OTHER_POWER


def _log_values(column: Column) -> tuple[Array, Array]:
    """Return rising features of a column, and its centred log values at them."""
    features = np.concatenate([column.features(axis, KNOTS) for axis in column.axes])
    numbers = np.concatenate([axis.numbers(KNOTS) for axis in column.axes])
    is_number = np.isfinite(numbers)
    if not is_number.any():
        return np.zeros(1), np.zeros(1)
    features, first = np.unique(features[is_number], return_index=True)
    numbers = numbers[is_number][first]
    # A range that reaches zero or below has no logarithm. Treat it as a log range whose
    # high end is ten times its low end.
    logs = np.log(numbers) if numbers.min() > 0 else features * math.log(10)
    return features, logs - np.interp(0.5, features, logs)
