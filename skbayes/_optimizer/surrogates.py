"""The Gaussian processes of an optimisation, each fitted when it is first needed."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from skbayes._gp.likelihood import TrainingSet, fit_hyperparameters
from skbayes._gp.model import Model
from skbayes._gp.priors import ArdPrior, KernelPrior, prior_of
from skbayes._optimizer import training
from skbayes._optimizer.history import History
from skbayes._optimizer.timing import PowerLaw, TimeModel
from skbayes._space.space import Space
from skbayes._typing import Array
from skbayes.kernels import Matern52

MAX_OBSERVATIONS = 256  # in a model
MAX_TUNING_OBSERVATIONS = 128  # in a fit of its hyperparameters
TUNING_GROWTH = 0.1  # refit the hyperparameters when the history grows by this share

Select = Callable[[History], TrainingSet | None]


def last_tuning(n_trials: int) -> int:
    """Return how many of `n_trials` the hyperparameters are fitted on."""
    n_tuned = 1
    while (following := n_tuned + 1 + int(TUNING_GROWTH * n_tuned)) <= n_trials:
        n_tuned = following
    return n_tuned


class Hyperparameters:
    """Each model's hyperparameters, which are fitted anew as the history grows."""

    def __init__(self, kernel: Kernel | None, space: Space) -> None:
        self._space, is_categorical = space, space.is_categorical
        # Inputs that are never present together do not make the space any wider.
        stretch = math.sqrt(max(space.n_dims, 1) / max(space.n_features, 1))
        self.objective_prior = prior_of(kernel, is_categorical, stretch)
        self.default_prior = prior_of(None, is_categorical)
        # Fits tend to fail on one whole side of a border, and not in patches.
        self.failure_prior = ArdPrior(Matern52(), is_categorical, stretch=2.0)
        self._latest: dict[str, tuple[bytes | None, Array]] = {}

    @cached_property
    def power_law(self) -> PowerLaw:
        return PowerLaw(self._space)

    def theta(
        self,
        name: str,
        kernel_prior: KernelPrior,
        history: History,
        select: Select,
    ) -> Array:
        """Return a model's hyperparameters, refitted if their training set changed."""
        rows = history.subset(last_tuning(len(history)), MAX_TUNING_OBSERVATIONS)
        data = select(rows)
        content = None if data is None else data.content()
        if name not in self._latest or self._latest[name][0] != content:
            self._latest[name] = content, fit_hyperparameters(kernel_prior, data)
        return self._latest[name][1]


class Surrogates:
    """The models of the objective, the time, failures and each constraint.

    Each is fitted to `seen`, a bounded part of the history, or is None without data.
    """

    def __init__(self, history: History, hyperparameters: Hyperparameters) -> None:
        self._history, self._hyperparameters = history, hyperparameters
        self.seen = history.subset(len(history), MAX_OBSERVATIONS)

    def _fit(
        self,
        name: str,
        select: Select,
        kernel_prior: KernelPrior | None = None,
    ) -> Model | None:
        if (data := select(self.seen)) is None:
            return None
        kernel_prior = kernel_prior or self._hyperparameters.default_prior
        theta = self._hyperparameters.theta(name, kernel_prior, self._history, select)
        return Model.conditioned(kernel_prior, theta, data)

    @cached_property
    def objective(self) -> Model | None:
        return self._fit(
            "objective", training.objective, self._hyperparameters.objective_prior
        )

    @property
    def power_law(self) -> PowerLaw:
        return self._hyperparameters.power_law

    @cached_property
    def log_seconds(self) -> TimeModel | None:
        data, law = training.log_seconds(self.seen), self.power_law
        rest = self._fit(
            "seconds", lambda rows: law.residuals(training.log_seconds(rows))
        )
        return None if data is None else TimeModel(law.fitted(data), rest)

    @cached_property
    def failure(self) -> Model | None:
        return self._fit(
            "failure", training.failure, self._hyperparameters.failure_prior
        )

    @cached_property
    def constraints(self) -> list[Model]:
        models = map(self._fit_constraint, self._history.constraint_names)
        return [model for model in models if model is not None]

    def _fit_constraint(self, name: str) -> Model | None:
        return self._fit(f"constraint {name}", partial(training.constraint, name))

    def log_p_success(self, X: Array) -> Array:
        """Return the log probability of no failure."""
        return self.failure.log_p_below(0.0, X) if self.failure else np.zeros(len(X))

    def log_p_constraints(self, X: Array) -> Array:
        """Return the log probability of meeting every measured constraint."""
        logs = (model.log_p_below(0.0, X) for model in self.constraints)
        return sum(logs, np.zeros(len(X)))

    def log_p_feasible(self, X: Array) -> Array:
        return self.log_p_success(X) + self.log_p_constraints(X)
