"""`cv_results_`, and the warnings about failed fits, as `GridSearchCV` has them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata

from skbayes._compat import (
    format_results,
    noted_warnings,
    warn_or_raise_about_fit_failures,
)
from skbayes._optimizer.records import PARTIAL
from skbayes._run.standings import Row, Standings
from skbayes._run.table import FAILURES_TO_BREAK, ease_of, just_under
from skbayes._search.checks.metrics import TIMES
from skbayes._tracebacks import cause_of
from skbayes._typing import Array
from skbayes._validation import warn
from skbayes._workers.fit import ONLY_METRIC, Fit, Measurement


class ResultsTable:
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
        self._plain_means = {
            name: means.copy()
            for name, means in self.results.items()
            if name.startswith(("mean_test_", "mean_train_"))
        }
        for metric in names or ["score"]:
            self._leave_out_broken_folds(metric)
        for row, candidate in enumerate(candidates):
            if len(candidate.fits) < n_folds:
                for name in TIMES:
                    times = [
                        getattr(fit.final, name) for fit in candidate.fits.values()
                    ]
                    self.results[f"mean_{name}"][row] = np.mean(times)
                    self.results[f"std_{name}"][row] = np.std(times)

    def complete_means(self, objective: str | None, standings: Standings) -> None:
        """Give a mean to each row that lacks folds, and rank all rows by their means.

        Each metric is estimated as the `standings` do it. In the `objective`, no
        partial row comes first.
        """
        if all(len(one.fits) == self._n_folds for one in self._candidates):
            return
        statuses = np.array([one.trial.status for one in self._candidates])
        values = np.array([one.trial.value for one in self._candidates])
        is_partial, is_ok = np.isin(statuses, PARTIAL), statuses == "ok"
        references = np.isin(sorted(standings.judged), standings.table.typical_rows)
        for metric in self.names or ["score"]:
            for name in (f"test_{metric}", f"train_{metric}"):
                if f"mean_{name}" in self.results:
                    self._estimate(name, is_partial, references)
            means = self.results[f"mean_test_{metric}"]
            is_searched = metric == objective or not self.names
            if is_searched and np.allclose(means[is_ok], values[is_ok], 1e-9, 0):
                means[is_partial] = values[is_partial]
            elif is_searched:  # the means count a broken fold as `error_score`
                bar = just_under(np.nanmax(means[is_ok]))
                means[is_partial] = np.minimum(means[is_partial], bar)
            self._rank(metric, ~np.isnan(means))

    def _estimate(self, name: str, is_partial: Array, references: Array) -> None:
        """Set partial rows' means to their folds', less the ease of those folds."""
        splits = self._splits(name)
        ease = ease_of(splits[references] if references.any() else splits)
        for row, fold in np.argwhere(splits == self._error_score).tolist():
            if is_partial[row] and self._candidates[row].fits[fold].error:
                splits[row, fold] = np.nan  # a broken fold says nothing of a row
        scores = np.ma.masked_invalid(splits)
        if not scores.count():
            return
        means = np.ma.clip((scores - ease).mean(axis=1), scores.min(), scores.max())
        deviations = np.ma.masked_where(scores.count(axis=1) < 2, scores.std(axis=1))
        rows = is_partial.copy()
        if math.isfinite(self._error_score):  # a failed row has it, as in a full grid
            for row, one in enumerate(self._candidates):
                if len(one.fits) < self._n_folds and not is_partial[row]:
                    rows[row], means[row] = True, scores[row].mean()
        self.results[f"mean_{name}"][rows] = means.filled(np.nan)[rows]
        self.results[f"std_{name}"][rows] = deviations.filled(np.nan)[rows]

    def _leave_out_broken_folds(self, metric: str) -> None:
        """Take the means over the folds on which any row has a score."""
        has_score = np.isfinite(self._splits(f"test_{metric}"))
        is_sound = has_score.any(axis=0)
        if is_sound.all() or not is_sound.any():
            return
        has_tried = np.zeros_like(has_score)
        for row, one in enumerate(self._candidates):
            folds = [fold for fold, f in one.fits.items() if not f.has_lost_its_worker]
            has_tried[row, folds] = True
        if (has_tried.sum(axis=0)[~is_sound] >= FAILURES_TO_BREAK).all():
            rows: Any = has_tried.all(axis=1) & has_score[:, is_sound].all(axis=1)
            self._average(metric, rows, has_score)

    def _average(self, metric: str, rows: Array, counts: Array) -> None:
        """Set some rows' means to those over the cells that count, and rank anew."""
        if not (rows := rows & counts.any(axis=1)).any():
            return
        for name in (f"test_{metric}", f"train_{metric}"):
            if f"mean_{name}" in self.results:
                scores, where = self._splits(name)[rows], counts[rows]
                self.results[f"mean_{name}"][rows] = scores.mean(axis=1, where=where)
                self.results[f"std_{name}"][rows] = scores.std(axis=1, where=where)
        self._rank(metric, rows)

    def _rank(self, metric: str, rows: Array) -> None:
        """Rank some rows by their means, and all others last."""
        means = np.where(rows, self.results[f"mean_test_{metric}"], -np.inf)
        self.results[f"rank_test_{metric}"][:] = rankdata(-means, method="min")

    def _splits(self, name: str) -> Array:
        folds = range(self._n_folds)
        return np.transpose([self.results[f"split{fold}_{name}"] for fold in folds])

    def warn_about_scores(self) -> None:
        """Warn of scores that are not finite. Folds that never ran are no fault."""
        counts = [self._counts(one) for one in self._candidates]
        if all(counts):
            for caught in self._warnings:
                warn(str(caught.message), caught.category)
            return
        for name, means in self._plain_means.items():
            if not np.isfinite(means[counts]).all():
                side = name.split("_")[1]
                warn(
                    f"One or more of the {side} scores are non-finite: {means[counts]}"
                )

    def _counts(self, candidate: Row) -> bool:
        if len(candidate.fits) == self._n_folds:
            return True
        return candidate.trial.status not in PARTIAL and math.isnan(self._error_score)

    def _row(self, fit: Fit | None, missing: float) -> dict[str, Any]:
        measured = (
            fit.final if fit else Measurement(fit_time=missing, score_time=missing)
        )
        row: dict[str, Any] = {name: getattr(measured, name) for name in TIMES}
        for side, found in (("test", measured.test), ("train", measured.train)):
            scores = {
                name: missing if found.get(name) is None else found[name]
                for name in self.names or [ONLY_METRIC]
            }
            row[f"{side}_scores"] = scores if self.names else scores[ONLY_METRIC]
        return row


def report_failures(
    candidates: Sequence[Row], error_score: Any, is_whole_grid: bool
) -> None:
    """Warn as `GridSearchCV` does, but outside a whole grid give each cause once."""
    if not any(one.trial.status == "ok" for one in candidates):
        # A few good folds of a stopped candidate must not hide the cause.
        candidates = [one for one in candidates if one.trial.status not in PARTIAL]
    examples: dict[str, str] = {}

    def shown(error: str | None) -> str | None:
        if error is None or is_whole_grid:
            return error
        return examples.setdefault(cause_of(error), error)

    fits = [fit for one in candidates for fit in one.fits.values()]
    if not is_whole_grid:  # there, each fit has given its own warning
        errors = Counter(shown(f.error) for f in fits if f.status == "ok" and f.error)
        for error, count in errors.items():
            warn(
                f"Scoring failed. The score on {count} train-test partitions will be "
                f"set to {error_score}. Details: \n{error}"
            )
    warn_or_raise_about_fit_failures(
        [{"fit_error": None if f.status == "ok" else shown(f.error)} for f in fits],
        error_score,
    )
