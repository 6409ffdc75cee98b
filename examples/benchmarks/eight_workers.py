"""The time until `fit` returns on the grids of speed.py, with eight simulated workers.

One real `GridSearchCV` records each candidate's scores and times. Every search then
runs on eight threads, with an estimator that sleeps for those times and returns those
scores. Sleeping needs no core, and the searchers' own time is real. No work is shared.
"""

import time
from typing import Any

import _report
import numpy as np
from joblib import parallel_config
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV, StratifiedKFold, train_test_split
from speed import problems

from skbayes import BayesSearchCV

N_WORKERS, N_FOLDS = 8, 5


class Recorded(BaseEstimator):
    """Replays the `results` of a grid. Its `X` has each row's fold."""

    results: dict[str, Any]

    def __init__(self, **params: Any) -> None:
        self.params = params

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self.params)

    def set_params(self, **params: Any) -> "Recorded":
        self.params = self.params | params
        return self

    def fit(self, X: Any, y: Any = None) -> "Recorded":
        self.row_ = self.results["params"].index(self.params)
        # The refit has all the folds, and takes that much longer.
        share = len(np.unique(X)) / (N_FOLDS - 1)
        time.sleep(self.results["mean_fit_time"][self.row_] * share)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        time.sleep(self.results["mean_score_time"][self.row_])
        return self.results[f"split{X[0, 0]}_test_score"][self.row_]


def timed(search: Any) -> tuple[float, float]:
    """Return the seconds until `fit` returns, and the winner's mean score."""
    started = time.perf_counter()
    with parallel_config("threading"):
        search.set_params(n_jobs=N_WORKERS).fit(np.arange(N_FOLDS)[:, None])
    return time.perf_counter() - started, search.best_score_


def main() -> None:
    options = _report.start(__doc__, seeds=3)
    for title, (model, grid, data) in problems(options.quick).items():
        if options.quick:
            grid = {name: values[:1] for name, values in grid.items()}
        X, _, y, _ = train_test_split(*data, stratify=data[1], random_state=0)
        real = GridSearchCV(model, grid, cv=StratifiedKFold(N_FOLDS), refit=False)
        Recorded.results = real.fit(X, y).cv_results_
        replay = Recorded(**{name: model.get_params()[name] for name in grid})
        _report.header(title, "Seconds", "Times faster", "Cross-validation accuracy")
        whole = timed(GridSearchCV(replay, grid))
        rows: dict[str, Any] = {"`GridSearchCV`": whole}
        for name, n_iter in {
            "`BayesSearchCV`": None,
            'With `n_iter="auto"`': "auto",
        }.items():
            searches = (
                BayesSearchCV(replay, grid, n_iter=n_iter, random_state=seed)
                for seed in options.seeds
            )
            rows[name] = np.mean([timed(search) for search in searches], axis=0)
        for name, (seconds, score) in rows.items():
            _report.row(
                [name, f"{seconds:.1f}", f"{whole[0] / seconds:.1f}", f"{score:.4f}"]
            )


if __name__ == "__main__":
    main()
