"""`cv_results_` and its warning, as `GridSearchCV`'s, and a line on shared work."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from skbayes._compat import format_results, noted_warnings
from skbayes._optimizer.records import PARTIAL
from skbayes._run.standings import Row
from skbayes._search.metrics import TIMES
from skbayes._warnings import warn
from skbayes._workers.job import Fit


class Table:
    """The `results` of some candidates, in the form of `cv_results_`.

    `names` are the metrics, or None for a single one.
    """

    def __init__(
        self, search: Any, names: list[str] | None, candidates: Sequence[Row]
    ) -> None:
        self.names, self._candidates = names, candidates
        self._n_folds = n_folds = search.n_splits_
        self._error_score = (
            math.nan if search.error_score == "raise" else search.error_score
        )
        rows, not_run = [], self._row(None, math.nan)
        for candidate in candidates:
            fits = map(candidate.fits.get, range(n_folds))
            rows += [
                self._row(fit, self._error_score) if fit else not_run for fit in fits
            ]
        # Sorted names give the columns the order that `ParameterGrid` does.
        params = [dict(sorted(one.trial.params.items())) for one in candidates]
        with noted_warnings([], shown=False) as self._warnings:
            self.results = format_results(search, params, n_folds, rows)
        # If no mean is finite, scikit-learn ranks all rows first.
        is_partial = np.array([one.trial.status in PARTIAL for one in candidates])
        for ranks in (v for k, v in self.results.items() if k.startswith("rank_")):
            ranks[is_partial & (ranks == 1)] = 1 + np.count_nonzero(~is_partial)
        for row, candidate in enumerate(candidates):
            if len(candidate.fits) < n_folds:
                for name in TIMES:
                    times = [_time(fit, name) for fit in candidate.fits.values()]
                    self.results[f"mean_{name}"][row] = np.mean(times)
                    self.results[f"std_{name}"][row] = np.std(times)

    def warn_about_scores(self) -> None:
        """Warn of scores that are not finite. Folds that never ran are no fault."""
        counts = [self._counts(one) for one in self._candidates]
        if all(counts):
            for caught in self._warnings:
                warn(str(caught.message), caught.category)
            return
        for name, means in self.results.items():
            is_score = name.startswith(("mean_test_", "mean_train_"))
            if is_score and not np.isfinite(means[counts]).all():
                side = name.split("_")[1]
                warn(
                    f"One or more of the {side} scores are non-finite: {means[counts]}"
                )

    def _counts(self, candidate: Row) -> bool:
        if len(candidate.fits) == self._n_folds:
            return True
        return candidate.trial.status not in PARTIAL and math.isnan(self._error_score)

    def _row(self, fit: Fit | None, missing: float) -> dict[str, Any]:
        row: dict[str, Any] = {n: _time(fit, n) if fit else math.nan for n in TIMES}
        for side in ("test", "train"):
            scores = fit.data.get(side) if fit else None
            if self.names is None:
                row[f"{side}_scores"] = missing if scores is None else scores
            else:
                named = {name: (scores or {}).get(name) for name in self.names}
                row[f"{side}_scores"] = {
                    name: missing if score is None else score
                    for name, score in named.items()
                }
        return row


def _time(fit: Fit, name: str) -> float:
    """A fit that cost its worker reports no times: all of its seconds were fitting."""
    return fit.data.get(name, fit.seconds if name == "fit_time" else 0.0)
