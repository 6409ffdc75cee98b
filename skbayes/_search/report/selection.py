"""The end of a `fit`: the winner is chosen, refitted, and set on the search."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.model_selection import GridSearchCV

from skbayes._compat import row_chosen_by_refit
from skbayes._fitting.costs import costs_of, row_to_predict
from skbayes._fitting.pipelines import configured
from skbayes._rows import count_rows
from skbayes._search.checks.metrics import Bound
from skbayes._search.report.cv_results import ResultsTable
from skbayes._search.report.result import SearchResult
from skbayes._search.report.winner import eligible_rows
from skbayes._search.running.hooks import Hooks
from skbayes._search.search_run import SearchRun
from skbayes._typing import Params

# What a fit may or may not set, and so must not be left over from an earlier one.
_ATTRIBUTES = (
    "front_",
    "best_index_",
    "best_params_",
    "best_score_",
    "best_estimator_",
    "refit_time_",
    "feature_names_in_",
)


class Selection:
    """Sets the front and the winner on a `search` that has the `table` of a `run`."""

    def __init__(
        self, search: GridSearchCV, run: SearchRun, table: ResultsTable
    ) -> None:
        self._search, self._run, self.table = search, run, table
        self.rows = run.loop.standings.rows()
        self._start_anew()

    def choose(self) -> None:
        """Choose the winner, or raise an error that says why no row may win."""
        search, run, metrics = self._search, self._run, self._run.metrics
        # A whole grid must end as `GridSearchCV`'s, and a rule judges for itself.
        is_raced = run.plan.races and run.settings.budget.is_large_grid
        has_rule, table = callable(search.refit), self.table
        failed_may_win = (run.plan.is_whole_grid and not is_raced) or has_rule
        rows = eligible_rows(self.rows, metrics, failed_may_win)
        if not has_rule:
            return self._set_winner(self._result().best_of(rows))
        if len(rows) < len(self.rows):
            eligible = [self.rows[row] for row in rows]
            table = ResultsTable(
                search, table.names, metrics.objective, eligible, metrics.costs
            )
        search.best_index_ = rows[row_chosen_by_refit(search, table.results)]
        search.best_params_ = search.cv_results_["params"][search.best_index_]

    def choose_best_so_far(self) -> None:
        """Choose the winner of a run that was cut off: a partial row, if need be."""
        is_any_complete = any(trial.status == "ok" for trial in self._search.trials_)
        row = self._result().best_so_far
        return (
            self.choose() if is_any_complete or row is None else self._set_winner(row)
        )

    def refit(self, X: Any, y: Any, fit_params: Params, hooks: Hooks) -> None:
        """Fit the winner on all rows, or the next best while that breaks a limit."""
        search = self._search
        while True:
            winner = configured(search.estimator, search.best_params_)
            with hooks.refitting(winner):
                started = time.perf_counter()
                winner.fit(*((X,) if y is None else (X, y)), **fit_params)
                search.refit_time_ = time.perf_counter() - started
                search.best_estimator_ = winner
                if hasattr(winner, "feature_names_in_"):
                    search.feature_names_in_ = winner.feature_names_in_
            if not (broken := self._broken_limit(winner, X)):
                return
            self._disqualify(search.best_index_, *broken)
            self.choose()

    def _broken_limit(self, refitted: Any, X: Any) -> tuple[Bound, float] | None:
        """Return a limit on size or latency that the refit breaks, and its value."""
        for limit in self._run.metrics.cost_limits:
            rows = np.arange(count_rows(X))
            row = row_to_predict(refitted, X, rows, rows)
            value = costs_of(refitted, row, [limit.measure])[limit.measure]
            if not limit.low <= value <= limit.high:
                return limit, value
        return None

    def _disqualify(self, row: int, limit: Bound, value: float) -> None:
        """Have a row count as infeasible, since its refit has broken a limit."""
        search, found = self._search, self.rows[row]
        excess = {limit.column: max(limit.low - value, value - limit.high)}
        excesses = found.trial.constraints | excess
        search.trials_[row] = replace(found.trial, constraints=excesses, feasible=False)
        observation = replace(found.observation, trial=search.trials_[row])
        self.rows[row] = replace(found, observation=observation)
        search._notes["broken_by_refit"][row] = limit.column, value
        self._start_anew()
        if not any(trial.feasible for trial in search.trials_):
            on_folds = search.cv_results_[limit.column][row]
            raise ValueError(
                f"No complete candidate meets metric_constraints={{{limit.column!r}: "
                f"{(limit.low, limit.high)}}} once it is refitted on all rows. The "
                f"last had {value:.6g}, after {on_folds:.6g} on the folds. Loosen the "
                "limit, or widen the space toward cheaper models. cv_results_ holds "
                "every candidate, and warm_start=True goes on from them."
            )

    def _start_anew(self) -> None:
        for name in _ATTRIBUTES:
            self._search.__dict__.pop(name, None)
        if self._run.metrics.trade_off:
            self._search.front_ = self._result().front(self._run.metrics.objective)

    def _result(self) -> SearchResult:
        """Return the result, ranked by the metric that chooses the winner."""
        search, metrics = self._search, self._run.metrics
        is_named = search.multimetric_ and isinstance(search.refit, str)
        return SearchResult(
            search.cv_results_,
            search.trials_,
            search.refit if is_named else metrics.objective,
            search.n_splits_,
            trade_off=metrics.trade_off,
        )

    def _set_winner(self, row: Any) -> None:
        """Make `row` the winner, unless there are several metrics and no refit."""
        search, results = self._search, self._search.cv_results_
        if search.refit or not search.multimetric_:
            search.best_index_, search.best_params_ = row, results["params"][row]
            search.best_score_ = results[f"mean_test_{self._result().metric}"][row]
