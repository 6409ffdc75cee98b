"""The input of a figure: the trials and models of whatever search the user passed."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.utils import Bunch

from skbayes._optimizer.optimizer import Optimizer
from skbayes._optimizer.records import Trial
from skbayes._optimizer.view import ModelView
from skbayes._search.estimator import BayesSearchCV
from skbayes._space.space import key_of
from skbayes._typing import Array, Params
from skbayes._validation import suggestion
from skbayes.plots._shared.table import Table, WithTrials, is_run, read_table

Search: TypeAlias = BayesSearchCV | Optimizer | OptimizeResult | Bunch


@dataclass(frozen=True)
class Source(WithTrials):
    """A search to plot. It may have a trial outside the space, which `models` lack."""

    models: ModelView
    trials: list[Trial]
    objective_title: str = "Objective"
    winner: Params | None = None  # a search's `best_params_`
    own_settings: Params | None = None  # `get_params()` of a search's estimator

    @property
    def losses(self) -> Array:
        """Lower is better, and a trial that cannot win is infinite."""
        feasible = [trial.feasible for trial in self.trials]
        return np.where(feasible, self.models.sign * self.values, np.inf)

    @cached_property
    def best_row(self) -> int | None:
        """The trial with the best value. Of several, it is the search's winner."""
        losses = self.losses
        if not np.isfinite(losses).any():
            return None
        rows = np.flatnonzero(losses == losses.min()).tolist()
        return next(filter(self._is_winner, rows), rows[0])

    def _is_winner(self, row: int) -> bool:
        params = self.trials[row].params
        return self.winner is None or key_of(params) == key_of(self.winner)

    @property
    def winner_note(self) -> str:
        """A caption for where the trial that is marked as best did not win."""
        if self.best_row is None or self._is_winner(self.best_row):
            return ""
        return "The best trial shown is not the search's best_params_."

    def check_has_seconds(self, argument: str, default: str) -> None:
        if self.trials and all(trial.seconds is None for trial in self.trials):
            raise ValueError(
                f"{argument}='seconds' needs times, and no trial has one. "
                f"Pass seconds to tell, or use {argument}={default!r}."
            )


def read_source(search: Any, needs_model: bool = False) -> Source:
    """Return the trials and models of `search`, or say why it has none."""
    if is_run(search):
        if needs_model:
            raise TypeError(
                "search is a run from read_checkpoint, which has no model to plot. "
                "Pass the fitted search: the same call resumes from its checkpoint."
            )
        return _source_of_run(read_table(search))
    if isinstance(search, BayesSearchCV):
        table = read_table(search)
        return Source(
            search.optimizer_._view(),
            table.trials,
            table.title,
            getattr(search, "best_params_", None),
            search.estimator.get_params(deep=True),
        )
    is_result = isinstance(search, OptimizeResult)
    optimizer = search.get("optimizer") if is_result else search
    if not isinstance(optimizer, Optimizer):
        raise TypeError(
            f"search={reprlib.repr(search)} ({type(search).__name__}) cannot be "
            "plotted. Pass a fitted BayesSearchCV, an Optimizer, the result of "
            "skbayes.minimize or skbayes.maximize, or one run from read_checkpoint."
        )
    if not optimizer.trials:
        raise ValueError(f"search={optimizer!r} has nothing to plot. Call tell first.")
    return Source(optimizer._view(), optimizer.trials)


def _source_of_run(table: Table) -> Source:
    models = ModelView.of_trials(table.space(), table.trials, table.direction)
    winner = None if table.winner is None else table.trials[table.winner].params
    return Source(models, table.trials, table.title, winner)


def why_no_model(models: ModelView, needs_value: bool = True) -> str | None:
    """Return what to tell the reader if there is no model to draw."""
    if not (models.space.n_features and models.space.names):
        return "No parameter varies, so there is no model."
    if not models.trials:
        return "No trial lies in the space, so there is no model."
    if needs_value and not models.has_objective_model():
        return "No trial has succeeded, so there is no model."
    return None


def check_option(argument: str, value: Any, options: Sequence[str]) -> None:
    if not (isinstance(value, str) and value in options):
        raise ValueError(
            f"{argument}={value!r} is not known.{suggestion(str(value), options)} "
            f"Pass one of {list(options)}."
        )
