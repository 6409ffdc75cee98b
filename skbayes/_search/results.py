"""`cv_results_` and its warning, as `GridSearchCV`'s, and a line on shared work."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from skbayes._compat import format_results, noted_warnings
from skbayes._optimizer.records import PARTIAL
from skbayes._run.problem import Candidate, Fit
from skbayes._search.metrics import TIMES
from skbayes._warnings import warn

# The kinds of shared work, as a fit's record has them and as the user reads them.
SHARED = {"steps": "first steps", "ensemble": "trees", "matrix": "an SVM's matrix"}


class Table:
    """The `results` of some candidates, in the form of `cv_results_`.

    `names` are the metrics, or None for a single one.
    """

    def __init__(
        self, search: Any, names: list[str] | None, candidates: Sequence[Candidate]
    ) -> None:
        self.names, self._candidates = names, candidates
        self._n_folds = n_folds = search.n_splits_
        self._error_score = (
            math.nan if search.error_score == "raise" else search.error_score
        )
        rows = []
        for candidate in candidates:
            rows += [self._row(fit, self._error_score) for fit in candidate.counted]
            rows += [self._row(None, math.nan)] * (n_folds - len(candidate.counted))
        # Sorted names give the columns the order that `ParameterGrid` does.
        params = [dict(sorted(one.point.params.items())) for one in candidates]
        with noted_warnings([], shown=False) as self._warnings:
            self.results = format_results(search, params, n_folds, rows)
        # If no mean is finite, scikit-learn ranks all rows first.
        is_partial = np.array([one.trial.status in PARTIAL for one in candidates])
        for ranks in (v for k, v in self.results.items() if k.startswith("rank_")):
            ranks[is_partial & (ranks == 1)] = 1 + np.count_nonzero(~is_partial)
        for row, candidate in enumerate(candidates):
            if len(candidate.counted) < n_folds:
                for name in TIMES:
                    times = [_time(fit, name) for fit in candidate.counted]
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

    def _counts(self, candidate: Candidate) -> bool:
        if len(candidate.counted) == self._n_folds:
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


def reuse_report(fits: list[dict[str, Any]], refusals: Iterable[Any] = ()) -> str:
    """Say which shortcuts were taken, from the `data` of fits, and why others were not.

    `refusals` are the reasons that were known before any fit.
    """
    counts = Counter(name for data in fits for name in data.get("reused", ()))
    reasons = Counter(data["refused"] for data in fits if "refused" in data)
    reasons.update(refusals)
    why = "; ".join(reason for reason, _ in reasons.most_common(3))
    if not counts:
        return f"No work was shared: {why or 'the candidates have none in common'}."
    shared = ", ".join(
        f"{noun} in {counts[name]}" for name, noun in SHARED.items() if counts[name]
    )
    report = f"Shared work in {len(fits)} fits: {shared}."
    return f"{report} Not shared where {why}." if why else report
