"""The end of a `fit`: the winner is chosen, refitted, and set on the search."""

import time
from typing import Any

import numpy as np
from sklearn.model_selection import GridSearchCV

from skbayes._compat import row_chosen_by_refit
from skbayes._fitting.costs import costs_of, row_to_predict
from skbayes._fitting.pipelines import configured
from skbayes._rows import count_rows
from skbayes._search.report.cv_results import ResultsTable
from skbayes._search.report.result import SearchResult
from skbayes._search.report.winner import eligible_rows
from skbayes._search.running.hooks import Hooks
from skbayes._search.search_run import SearchRun
from skbayes._typing import Params

# Not every `fit` sets these attributes, so an earlier fit's values must be removed.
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
    """Sets `front_` and the `best_*` attributes of a `search`, from its `run`."""

    def __init__(
        self, search: GridSearchCV, run: SearchRun, table: ResultsTable
    ) -> None:
        self._search, self._run, self.table = search, run, table
        self.rows = run.loop.results.rows()
        for name in _ATTRIBUTES:
            search.__dict__.pop(name, None)
        if run.metrics.trade_off:
            search.front_ = self._result().front(run.metrics.objective)

    def choose(self) -> None:
        """Choose the winner, or raise an error that says why no row may win."""
        search, run, metrics = self._search, self._run, self._run.metrics
        if run.broken_refits and not any(trial.feasible for trial in search.trials_):
            _, column, value = run.broken_refits[-1]
            raise ValueError(
                "No complete candidate meets metric_constraints="
                f"{search.metric_constraints} once it is refitted on all rows: the "
                f"last had {column}={value:.6g}. "
                "Loosen the limit, or widen the space toward cheaper models. "
                "cv_results_ holds every candidate."
            )
        # A failed row may win a whole grid, as in `GridSearchCV`. A callable `refit`
        # is shown the failed rows too, and decides for itself.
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

    def refit(self, X: Any, y: Any, fit_params: Params, hooks: Hooks) -> bool:
        """Fit the winner on all rows. Return whether it meets the limits on costs."""
        search = self._search
        winner = configured(search.estimator, search.best_params_)
        with hooks.refitting(winner):
            started = time.perf_counter()
            winner.fit(*((X,) if y is None else (X, y)), **fit_params)
            search.refit_time_ = time.perf_counter() - started
            search.best_estimator_ = winner
            if hasattr(winner, "feature_names_in_"):
                search.feature_names_in_ = winner.feature_names_in_
        for limit in self._run.metrics.cost_limits:
            rows = np.arange(count_rows(X))
            row = row_to_predict(winner, X, rows, rows)
            (value,) = costs_of(winner, row, [limit.measure], is_refit=True).values()
            if not limit.low <= value <= limit.high:
                self._run.note_broken_limit(self.rows[search.best_index_], limit, value)
                return False
        return True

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
