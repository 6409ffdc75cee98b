"""A table of results as the input of a figure, which then needs no model."""

import reprlib
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils import Bunch

from skbayes._optimizer.records import PARTIAL, Trial
from skbayes._search.estimator import BayesSearchCV
from skbayes._search.report.outcome import Outcome
from skbayes._space.axes import identity
from skbayes._space.space import Space
from skbayes._typing import Array, Params


class WithTrials:
    """The columns that a figure reads from its input's `trials`."""

    trials: list[Trial]

    @property
    def params(self) -> list[Params]:
        return [trial.params for trial in self.trials]

    @property
    def values(self) -> Array:
        return np.array([trial.value for trial in self.trials])

    @property
    def is_estimate(self) -> Array:
        return np.array([trial.status in PARTIAL for trial in self.trials])


@dataclass(frozen=True)
class Table(WithTrials):
    """The `cv_results_` of a search or of a stored run, with a trial for each row.

    The objective's column is `mean_test_<metric>`. `title` labels it in a figure.
    """

    results: dict[str, Any]
    trials: list[Trial]
    metric: str
    title: str
    winner: int | None
    direction: str = "maximize"
    trade_off: str | None = None
    front: Any = None

    @property
    def sign(self) -> int:
        """The factor that turns a value into a loss."""
        return 1 if self.direction == "minimize" else -1

    def space(self) -> Space:
        """Return a space of the tried values, with a dict per set of parameters."""
        grids: Any = defaultdict(lambda: defaultdict(dict))
        for trial in self.trials:
            grid = grids[tuple(sorted(trial.params))]
            for name, value in trial.params.items():
                grid[name][identity(value)] = value
        return Space([{n: [*g[n].values()] for n in g} for g in grids.values()])


def is_run(search: Any) -> bool:
    return isinstance(search, Bunch) and "has_ended" in search


def read_table(search: Any) -> Table:
    """Return the table of a fitted search, or of a run from `read_checkpoint`."""
    if is_run(search):
        return _table_of_run(search)
    if not isinstance(search, BayesSearchCV):
        raise TypeError(
            f"search={reprlib.repr(search)} ({type(search).__name__}) has no table of "
            "scores. Pass a fitted BayesSearchCV, or one run from read_checkpoint."
        )
    if not hasattr(search, "trials_"):
        raise NotFittedError(
            f"search is a {type(search).__name__} that is not fitted. "
            "Call its fit before plotting it."
        )
    outcome = Outcome(search)
    metric = outcome.notes["objective"] or search.objective or outcome.metric
    name = search.scoring if isinstance(search.scoring, str) else metric
    return Table(
        search.cv_results_,
        search.trials_,
        metric,
        title=f"Mean test {name}",
        winner=outcome.winner,
        trade_off=outcome.trade_off,
        front=getattr(search, "front_", None),
    )


def _table_of_run(run: Bunch) -> Table:
    results = run.cv_results_
    if not (results and len(results["params"]) and run.metric):
        raise ValueError(
            f"The run of {run.path} has nothing to plot: it has no finished fit yet, "
            "or its journal is damaged or too old to name its metric."
        )
    metric = run.metric if f"mean_test_{run.metric}" in results else "score"
    seconds = (results["mean_fit_time"] + results["mean_score_time"]) * results[
        "n_folds"
    ]
    trials = []
    for row, status in enumerate(results["status"].tolist()):
        has_value = status in ("ok", "partial")
        trial = Trial(
            results["params"][row],
            results[f"mean_test_{metric}"][row] if has_value else np.nan,
            "pruned" if status == "partial" else status,
            seconds[row] or None,
            feasible=status == "ok" and results["feasible"][row],
        )
        trials.append(trial)
    return Table(
        results,
        trials,
        metric,
        title="Objective" if run.metric == "value" else f"Mean test {run.metric}",
        winner=run.best_index_,
        direction=run.direction,
        trade_off=run.trade_off,
        front=run.front_,
    )
