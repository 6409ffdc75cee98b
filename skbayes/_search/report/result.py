"""What a search has found, for `fit`, the summary, the plots and a journal's reader."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skbayes._optimizer.records import PARTIAL, Trial, meets_limits
from skbayes._run.front import front_of
from skbayes._run.means import best_row
from skbayes._search.checks.metrics import as_cost
from skbayes._typing import Array


@dataclass(frozen=True)
class SearchResult:
    """A table of `cv_results_` with its trials, ranked by one `metric`.

    scores  (n_trials, n_folds)  in that metric, without the `broken_folds`
    means   (n_trials,)          their means, or NaN if even one score is not finite
    """

    results: dict[str, Any]
    trials: Sequence[Trial]
    metric: str
    n_splits: int
    broken_folds: Collection[int] = ()
    trade_off: str | None = None  # the column of the cost that is traded for score

    @cached_property
    def folds(self) -> list[int]:
        return [fold for fold in range(self.n_splits) if fold not in self.broken_folds]

    def by_fold(self, measure: str) -> Array:
        """Return a measure such as "test_score", in the shape of `scores`."""
        return np.transpose([self.results[f"split{k}_{measure}"] for k in self.folds])

    @cached_property
    def scores(self) -> Array:
        return self.by_fold(f"test_{self.metric}")

    @cached_property
    def means(self) -> Array:
        has_scores: Any = np.isfinite(self.scores).all(axis=1)
        return np.where(has_scores[:, None], self.scores, np.nan).mean(axis=1)

    @cached_property
    def rivals(self) -> list[int]:
        """The rows that could have won, the best first."""
        can_win = np.isfinite(self.means) & [trial.feasible for trial in self.trials]
        order = np.argsort(-self.means, kind="stable")
        return order[can_win[order]].tolist()

    @cached_property
    def estimated_rows(self) -> list[int]:
        """The rows that lack folds, and whose means are estimates."""
        return [row for row, trial in enumerate(self.trials) if trial.status in PARTIAL]

    def best_of(self, rows: Collection[int]) -> int | None:
        """Return the one of `rows` that ranks first, and is the cheapest of a tie."""
        ranks = self.results[f"rank_test_{self.metric}"]
        may_win = np.isin(np.arange(len(ranks)), list(rows))
        best = best_row(-ranks, may_win)
        if self.trade_off is None or best is None:
            return best
        means = _rounded(self.results[f"mean_test_{self.metric}"])
        may_win &= (ranks == ranks[best]) | (means == means[best])
        return best_row(-self.costs, may_win)

    @cached_property
    def costs(self) -> Array:
        """Each row's cost under the `trade_off`, where lower is better."""
        assert self.trade_off is not None
        return _rounded(as_cost(self.trade_off, self.results[self.trade_off]))

    def front(self, objective: str) -> Array:
        """Return the complete, feasible rows that no other beats in score and cost."""
        counts = [trial.feasible for trial in self.trials]
        means = np.where(counts, self.results[f"mean_test_{objective}"], np.nan)
        return front_of(_rounded(means), self.costs)

    @property
    def best_so_far(self) -> int | None:
        """The best feasible row: a complete one, unless none is complete yet."""
        rows = [row for row, trial in enumerate(self.trials) if trial.status == "ok"]
        rows = rows or self.estimated_rows
        return self.best_of(
            [row for row in rows if meets_limits(self.trials[row].constraints)]
        )


def _rounded(means: Array) -> Array:
    """Return means without their last digits, which depend on the order of a sum."""
    return np.array([float(f"{mean:.12g}") for mean in means])
