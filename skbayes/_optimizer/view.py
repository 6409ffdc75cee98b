"""What an engine's models expect, read-only: for `predict`, and for the figures.

units  (n, 1 + n_names)  points, as in `Space`
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from skbayes._gp.model import Model
from skbayes._gp.warp import typical_gap
from skbayes._optimizer.blas import one_blas_thread
from skbayes._optimizer.history import History, Observation
from skbayes._optimizer.plain_engine import PlainEngine
from skbayes._optimizer.records import Prediction, Trial
from skbayes._optimizer.strategy import Method
from skbayes._space.space import Space
from skbayes._typing import Array, Params

UNEXPLORED_SHARE = 0.5  # a point is unexplored above this share of the prior variance
N_NEAREST = 4  # trials whose errors widen the band at a point
MIN_VALUES = 5  # the fewest values from which a typical gap is estimated
CROWDED = 0.1  # of a range: trials nearer than this count less toward a typical gap


def predict(engine: PlainEngine, X: Array, sigmas: float = 2.0) -> Prediction:
    """Return the prediction at the features `X`."""
    surrogates = engine.surrogates
    with one_blas_thread():
        objective, log_seconds = surrogates.objective, surrogates.log_seconds
        value, lower, upper, seconds = np.full((4, len(X)), np.nan)
        if objective is not None:
            value, lower, upper = _band(objective, engine.history, X, sigmas)
        if log_seconds is not None:
            seconds = np.exp(log_seconds.median(X))
        p_feasible = np.exp(surrogates.log_p_feasible(X))
    return Prediction(value, lower, upper, p_feasible, seconds)


def _band(
    model: Model, history: History, X: Array, sigmas: float
) -> tuple[Array, Array, Array]:
    """Return the median of what a full trial would give, and the ends of its band."""
    mean, std = model.gp.posterior(X)
    reach = sigmas * np.hypot(std, model.noise)
    value, lower, upper = (
        history.sign * model.warp.inverse(mean + history.sign * side * reach)
        for side in (0, -1, 1)
    )
    # The model takes the errors of estimates for noise, which many trials average out.
    # But neighbours are estimated from the same folds, and so are wrong together.
    doubt = sigmas * _nearby_error(history, X)
    below, above = np.hypot(value - lower, doubt), np.hypot(upper - value, doubt)
    return value, value - below, value + above


def _nearby_error(history: History, X: Array) -> Array:
    """Return the trials' mean standard error, weighted by nearness to each point."""
    is_known = np.isfinite(history.losses)
    errors = history.errors[is_known]
    if not (errors.any() and len(X)):
        return np.zeros(len(X))
    n_nearest = list(range(1, min(N_NEAREST, len(errors)) + 1))
    distances, rows = KDTree(history.X[is_known]).query(X, n_nearest)
    return np.average(errors[rows], axis=1, weights=1 / (distances**2 + 1e-12))


def model_optimum(engine: PlainEngine) -> tuple[Params, float] | None:
    """Return the feasible point with the best prediction, and its predicted value."""
    with one_blas_thread():
        proposer = engine.proposer()
        unit = proposer.optimum() if proposer else None
    if unit is None:
        return None
    value = predict(engine, engine.space.features(unit[None])).value[0]
    return engine.space.decode(unit), float(value)


class ModelView:
    """What an optimiser knows and predicts now. Looking changes no later proposal."""

    def __init__(self, engine: PlainEngine) -> None:
        self._engine = engine
        self.space = engine.space
        self.trials = engine.history.trials
        self.sign = engine.history.sign  # turns a value into a loss
        self.has_constraints = bool(engine.history.constraint_names)
        self.has_rule = engine.method.param_constraint is not None
        self.is_guided = engine.is_guided  # whether the model chooses the next point
        self.units = np.array([point.unit for point in engine.history.points])
        self.values = self.sign * engine.history.losses  # estimated, if cut short
        # The rows, the best first and those that cannot win last.
        cannot_win = np.array([not trial.feasible for trial in self.trials])
        self.ranking = np.lexsort((engine.history.losses, cannot_win))

    @classmethod
    def of_trials(
        cls, space: Space, trials: list[Trial], direction: str
    ) -> "ModelView":
        """Return the view of new models of some trials, such as a stored run's."""
        engine = PlainEngine(space, Method(direction, random_state=0), 1)
        for trial in trials:
            observation = Observation(trial, trial.value, trial.seconds)
            engine.tell(space.require(trial.params, "The run"), observation)
        return cls(engine)

    def within(self, grids: list[Params]) -> "ModelView":
        """Return the view of new models, which know only the trials in some dicts."""
        return self._anew(self.space.part(grids), range(len(self.trials)))

    def of_rows(self, rows: Iterable[int]) -> "ModelView":
        """Return the view of new models, which know only some of the trials."""
        return self._anew(self.space, rows)

    def _anew(self, space: Space, rows: Iterable[int]) -> "ModelView":
        whole = self._engine
        method = replace(whole.method, random_state=whole.seed, initial_params=None)
        engine = PlainEngine(space, method, 1)
        for observation in (whole.history.observations[row] for row in rows):
            if point := space.find_exactly(observation.trial.params):
                engine.tell(point, observation)
        return ModelView(engine)

    def values_near_best(self, n_gaps: float) -> tuple[float, float]:
        """Return the interval within `n_gaps` typical gaps of the best value."""
        seen = self._engine.surrogates.seen
        known = np.isfinite(seen.losses)
        if known.sum() < MIN_VALUES:
            return -math.inf, math.inf
        best = seen.losses[seen.ranking(len(seen))[0]]
        reach = n_gaps * typical_gap(seen.X[known] / CROWDED, seen.losses[known] - best)
        return self.sign * best - reach, self.sign * best + reach

    @one_blas_thread()
    def has_objective_model(self) -> bool:
        return self._engine.surrogates.objective is not None

    @one_blas_thread()
    def value(self, units: Array) -> Array:
        """Return the objective's posterior median, or NaN before a success."""
        model, X = self._engine.surrogates.objective, self.space.features(units)
        return self.sign * model.median(X) if model else np.full(len(X), np.nan)

    def predict(self, units: Array, sigmas: float = 2.0) -> Prediction:
        return predict(self._engine, self.space.features(units), sigmas)

    @one_blas_thread()
    def is_unexplored(self, units: Array) -> Array:
        """Return whether the trials say little of the objective at each point."""
        model = self._engine.surrogates.objective
        if model is None:
            return np.ones(len(units), dtype=bool)
        X = self.space.features(units)
        _, std = model.gp.posterior(X)
        return std**2 > UNEXPLORED_SHARE * model.gp.kernel_.diag(X)

    def allows(self, units: Array) -> Array:
        """Return whether each point meets `param_constraint`."""
        if not self.has_rule:
            return np.ones(len(units), dtype=bool)
        return np.array([self._engine.allows(self.space.decode(u)) for u in units])

    @one_blas_thread()
    def next_point(self) -> Params | None:
        """Return the point that the model would choose, if there is one."""
        proposer = self._engine.proposer()
        unit = proposer.propose() if proposer else None
        return None if unit is None else self.space.decode(unit)

    @one_blas_thread()
    def acquisition(self, units: Array) -> Array:
        """Return the acquisition, scaled to peak at 1. `units` must cover the space."""
        proposer, is_allowed = self._engine.proposer(), self.allows(units)
        if proposer is None:
            return np.zeros(len(units))
        gp = proposer.imputed()
        posterior = proposer.posterior(gp, units)
        logs = proposer.log_acquisition(posterior, proposer.incumbent(gp, posterior))
        if self.space.size < math.inf:  # hide tried points only in a finite space
            is_allowed &= ~proposer.is_taken(posterior.X)
        logs = np.where(is_allowed, logs, -np.inf)
        return np.exp(logs - logs.max()) if is_allowed.any() else np.zeros(len(units))
