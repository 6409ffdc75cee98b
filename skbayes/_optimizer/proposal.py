"""Choose the next point by maximising the acquisition.

units  (n, 1 + n_names)  points, as in `Space`
X      (n, n_features)   their features
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtr

from skbayes._gp.model import Incumbent, Model
from skbayes._gp.process import GaussianProcess
from skbayes._optimizer.maximiser import first_sample, maximise, ranked
from skbayes._optimizer.strategy import Strategy
from skbayes._optimizer.surrogates import Surrogates
from skbayes._space.space import Space
from skbayes._typing import Array

LOG_HALF = np.log(0.5)  # a point counts as feasible above this log probability
MAX_GUARD_TRIES = 5
# A cost-aware search assumes that a candidate costs three times as much if no other
# trial has the same values for the shared pipeline steps, which must then be fitted.
LOG_PENALTY_FOR_STEPS = np.log(3)


@dataclass(frozen=True)
class Posterior:
    """The models' predictions at some points. `log_weight` scales the acquisition."""

    units: Array
    X: Array
    mean: Array
    std: Array
    log_p_feasible: Array
    log_weight: Array


@dataclass(frozen=True)
class Proposer:
    """Finds the most promising point under models that stay as they are."""

    space: Space
    surrogates: Surrogates
    objective: Model
    strategy: Strategy
    n_trials: int
    best_units: Array  # the units of the best trials
    pending: Array  # the features of the points in flight
    # Which rows of features repeat a told or pending point. Quick, but may miss some.
    is_taken: Callable[[Array], Array]
    # Whether the point at a unit meets `param_constraint`. This may be slow.
    is_allowed: Callable[[Array], bool]
    is_new: Callable[[Array], bool]  # like `is_allowed`, but also false for a repeat
    rng: np.random.Generator
    shared: Array  # the positions of the features that set a shared step

    def propose(self) -> Array | None:
        """Return the unit of the best point that is new, if there is one."""
        gp = self.imputed()
        unit = self._best_under(gp)
        # The "plus" acquisitions, after Bull (2011): if the model is already sure of
        # the chosen point's value, raise the prior variance and choose again.
        for tries in range(MAX_GUARD_TRIES if self.strategy.exploration_ratio else 0):
            if unit is None or not self._over_exploits(gp, unit):
                break
            unit = self._best_under(gp.with_variance_times(self.n_trials * 10.0**tries))
        return unit

    def _over_exploits(self, gp: GaussianProcess, unit: Array) -> bool:
        _, std = gp.posterior(self.space.features(unit[None]))
        return bool(std[0] < self.strategy.exploration_ratio * self.objective.noise)

    def imputed(self) -> GaussianProcess:
        """Return the GP with a guess for each point in flight. None beats the best."""
        gp = self.objective.gp
        if not len(self.pending):
            return gp
        guesses = np.maximum(gp.mean(self.pending), gp.mean(gp.X_train_).min())
        return gp.with_exact(self.pending, guesses)

    def _best_under(self, gp: GaussianProcess) -> Array | None:
        sample = self.posterior(gp, first_sample(self.space, self.best_units, self.rng))
        incumbent = self.incumbent(gp, sample)

        def score_new(posterior: Posterior) -> Array:
            scores = self.log_acquisition(posterior, incumbent)
            return np.where(self.is_taken(posterior.X), -np.inf, scores)

        return maximise(
            self.space,
            lambda units: score_new(self.posterior(gp, units)),
            self.is_allowed,
            self.is_new,
            sample.units,
            score_new(sample),
            self.rng,
        )

    def posterior(self, gp: GaussianProcess, units: Array) -> Posterior:
        X, models, strategy = self.space.features(units), self.surrogates, self.strategy
        success, constraints = models.log_p_success(X), models.log_p_constraints(X)
        log_weight = strategy.log_caution(success) + constraints
        log_weight += strategy.log_prior(X, self.n_trials)
        if strategy.is_cost_aware:
            log_weight -= models.power_law.log_penalty(X, strategy.cost_exponent)
        if strategy.is_cost_aware and len(self.shared):
            log_weight -= LOG_PENALTY_FOR_STEPS * self._needs_new_steps(X)
        if strategy.reads_clock:
            log_weight -= strategy.log_cost(models.log_seconds, X)
        return Posterior(units, X, *gp.posterior(X), success + constraints, log_weight)

    def _needs_new_steps(self, X: Array) -> Array:
        seen = np.vstack([self.surrogates.seen.X, self.pending])[:, self.shared]
        return cdist(X[:, self.shared], seen).min(axis=1) > 0

    def incumbent(self, gp: GaussianProcess, sample: Posterior) -> Incumbent | None:
        """Return the values to beat, or None while no trial is feasible."""
        seen, warp = self.surrogates.seen, self.objective.warp
        if not seen.feasible.any():
            return None
        incumbent = Incumbent(
            lowest_mean=gp.mean(seen.X[seen.feasible]).min(),
            lowest_observed=float(warp.forward(seen.losses[seen.feasible].min())),
            highest_observed=gp.y_train_.max(),
            noise=self.objective.noise,
            warp=warp,
        )
        if (loss := self.strategy.loss_to_beat) is not None:
            level = float(warp.forward(loss))
            return replace(incumbent, lowest_mean=level, lowest_observed=level)
        lower = (sample.mean < incumbent.lowest_mean) & (
            sample.log_p_feasible > LOG_HALF
        )
        for row in ranked(np.where(lower, -sample.mean, -np.inf)):
            if self.is_allowed(sample.units[row]):
                return replace(incumbent, lowest_mean=sample.mean[row])
        return incumbent

    def log_acquisition(
        self, posterior: Posterior, incumbent: Incumbent | None
    ) -> Array:
        if incumbent is None:  # nothing to improve on: look for a feasible point
            return posterior.log_weight
        value = self.strategy.acquisition._log_value(
            posterior.mean, posterior.std, incumbent
        )
        return value + posterior.log_weight

    def best_chance(self, loss: float, freedom: float) -> float:
        """Return the best chance of a new point to be feasible and under `loss`.

        The posterior is taken as Student's t with `freedom` degrees of freedom.
        """
        model = self.objective
        target = model.warp.forward(loss)

        def score(units: Array) -> Array:
            X = self.space.features(units)
            mean, std = model.gp.posterior(X)
            chance = stdtr(freedom, (target - mean) / np.hypot(std, model.noise))
            chance *= np.exp(self.surrogates.log_p_feasible(X))
            return np.where(self.is_taken(X), -np.inf, chance)

        rng = np.random.default_rng(0)  # fixed, so a resumed search decides alike
        units = first_sample(self.space, self.best_units, rng)
        best = maximise(
            self.space, score, self.is_allowed, self.is_new, units, score(units), rng
        )
        return 0.0 if best is None else float(score(best[None])[0])

    def optimum(self) -> Array | None:
        """Return the unit of the lowest posterior mean over the feasible space."""

        def score(units: Array) -> Array:
            X = self.space.features(units)
            feasible = self.surrogates.log_p_feasible(X) > LOG_HALF
            return np.where(feasible, -self.objective.gp.mean(X), -np.inf)

        sample = first_sample(self.space, self.best_units, self.rng)
        units = np.vstack([self.best_units, sample])
        return maximise(
            self.space,
            score,
            self.is_allowed,
            self.is_allowed,
            units,
            score(units),
            self.rng,
        )
