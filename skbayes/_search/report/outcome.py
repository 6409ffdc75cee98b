"""A fitted search, read into the form that its summary and ensemble work from."""

from collections import Counter
from typing import Any

import numpy as np

from skbayes._run.table import standard_error
from skbayes._space.kinds import Kinds
from skbayes._typing import Array


class Outcome:
    """The trials of a search, their fold scores in one metric, and the winner.

    scores  (n_trials, n_folds)  without the folds that fail for every candidate
    kinds   (n_trials,)          the names of their kinds of model
    rivals                       the rows that could have won, the best first
    """

    def __init__(self, search: Any) -> None:
        self.search, self.trials = search, search.trials_
        self.results, self.notes = search.cv_results_, getattr(search, "_notes", {})
        self.space = search.optimizer_._view().space
        self.counts = Counter(trial.status for trial in self.trials)
        columns = (name for name in self.results if name.startswith("mean_test_"))
        self.metrics = [name.removeprefix("mean_test_") for name in columns]
        named = search.refit, self.notes.get("objective"), search.objective
        self.metric: Any = next(
            (n for n in named if n in self.metrics), self.metrics[0]
        )

        kinds = Kinds(self.space, search.estimator.get_params(deep=True))
        self.kinds = [kinds.of(trial.params) for trial in self.trials]
        self.listed_kinds = kinds.listed
        broken = self.notes.get("broken_folds", ())
        self.folds = [fold for fold in range(search.n_splits_) if fold not in broken]
        self.scores = self.by_fold(f"test_{self.metric}")
        has_scores: Any = np.isfinite(self.scores).all(axis=1)
        self.means = np.where(has_scores[:, None], self.scores, np.nan).mean(axis=1)
        can_win = has_scores & [trial.feasible for trial in self.trials]
        order = np.argsort(-self.means, kind="stable")
        self.rivals: list[int] = order[can_win[order]].tolist()
        best = self.rivals[0] if self.rivals else None
        self.winner: Any = getattr(search, "best_index_", best)

    def by_fold(self, measure: str) -> Array:
        """Return a measure such as "test_score", in the shape of `scores`."""
        return np.transpose([self.results[f"split{k}_{measure}"] for k in self.folds])

    @property
    def standard_error(self) -> float | None:
        """That of the winner's mean score, if it has several folds."""
        is_sound = self.winner in self.rivals
        return standard_error(self.scores[self.winner]) if is_sound else None

    @property
    def test_ratio(self) -> float:
        """Test rows for each training row."""
        return self.notes.get("test_ratio", 1 / max(self.search.n_splits_ - 1, 1))
