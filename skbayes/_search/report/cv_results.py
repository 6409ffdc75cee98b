"""`cv_results_`, and the warnings about failed fits, as `GridSearchCV` has them."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.model_selection import GridSearchCV

from skbayes._compat import format_results, warn_or_raise_about_fit_failures
from skbayes._optimizer.records import PARTIAL
from skbayes._run.means import broken_folds, held_under, reported_means
from skbayes._run.places import places_of
from skbayes._run.results import Row
from skbayes._search.checks.metrics import TIMES, Goal, column_value
from skbayes._search.running.fold_scores import fold_scores
from skbayes._thread_warnings import noted_warnings
from skbayes._tracebacks import cause_of
from skbayes._typing import Array
from skbayes._validation import warn
from skbayes._workers.fit import ONLY_METRIC, Fit, Measurement


class ResultsTable:
    """The `results` of some candidates, in the form of `cv_results_`.

    `names` are the metrics, or None for a single one. `objective` is the metric of each
    trial's value. Each of the `costs` adds a `mean_` and a `std_` column.
    """

    def __init__(
        self,
        search: GridSearchCV,
        names: list[str] | None,
        objective: str,
        candidates: Sequence[Row],
        costs: Sequence[str] = (),
    ) -> None:
        self.names, self._objective, self._candidates = names, objective, candidates
        self._n_folds = n_folds = search.n_splits_
        self._error_score = (
            math.nan if search.error_score == "raise" else search.error_score
        )
        rows, not_run = [], self._row(None, math.nan)
        self._has_run = np.zeros((len(candidates), n_folds), dtype=bool)
        self._is_lost = self._has_run.copy()
        for row, candidate in enumerate(candidates):
            fits = map(candidate.fits.get, range(n_folds))
            rows += [
                self._row(fit, self._error_score) if fit else not_run for fit in fits
            ]
            for fold, fit in candidate.fits.items():
                self._has_run[row, fold] = True
                self._is_lost[row, fold] = fit.has_lost_its_worker
        self._is_partial = np.array([c.trial.status in PARTIAL for c in candidates])
        # Sorted names give the columns the order that `ParameterGrid` does.
        params = [dict(sorted(c.trial.params.items())) for c in candidates]
        with noted_warnings([], shown=False) as self._warnings:
            self.results = format_results(search, params, n_folds, rows)
        # The means before estimates are filled in and broken folds are left out.
        self._plain_means: dict[str, Array] = {}
        for metric in names or [ONLY_METRIC]:
            self._mend(metric)
        for name in TIMES:
            for row in np.flatnonzero(~self._has_run.all(axis=1)).tolist():
                fits_run = candidates[row].fits.values()
                times = [getattr(fit.final, name) for fit in fits_run]
                self._set(name, row, np.mean(times), np.std(times))
        goal = Goal(objective, [])
        for column in (f"{kind}_{name}" for name in costs for kind in ("mean", "std")):
            measured = ([fit.final for fit in row.fits.values()] for row in candidates)
            values = [column_value(column, goal.scored(fits)) for fits in measured]
            self.results[column] = np.array(values)

    def _mend(self, metric: str) -> None:
        """Give means to the rows that lack folds, leave out broken folds, and rank."""
        has_score: Any = np.isfinite(self._real_scores(metric, "test"))
        has_failed = self._has_run & ~has_score
        n_failures = (has_failed & ~self._is_lost).sum(axis=0)
        is_broken = broken_folds(n_failures, has_score.any(axis=0))
        is_faulty = (has_failed & (self._is_lost | ~is_broken)).any(axis=1)
        for side in ("test", "train"):
            name = f"{side}_{metric}"
            if f"mean_{name}" in self.results:
                self._average(name, is_faulty & ~self._has_run.all(axis=1))
                self._plain_means[name] = self.results[f"mean_{name}"].copy()
                self._mend_sound_rows(metric, side, ~is_faulty, is_broken)
        if is_broken.any() or not self._has_run.all():
            means = self.results[f"mean_test_{metric}"]
            negated = np.where(np.isnan(means), np.inf, -means)
            self.results[f"rank_test_{metric}"][:] = rankdata(negated, method="min")

    def _mend_sound_rows(
        self, metric: str, side: str, is_sound: Array, is_broken: Array
    ) -> None:
        name = f"{side}_{metric}"
        # A number for `error_score` counts in the means, even on a broken fold.
        is_shown = np.isfinite(self._splits(f"test_{metric}")).any(axis=0)
        is_counted = is_shown | ~is_broken
        is_complete = is_sound & self._has_run.all(axis=1)
        if not is_counted.all():
            self._average(name, is_complete, is_counted)
        scores = self._real_scores(metric, side)[:, ~is_broken]
        is_scored = is_sound & np.isfinite(scores).any(axis=1)
        if not (rows := is_scored & self._is_partial).any():
            return
        means = self._estimates(name, scores, is_scored)
        if share := is_broken[is_counted].mean():
            means = (1 - share) * means + share * self._error_score
            if side == "test" and is_complete.any():
                means = held_under(means, rows, means[is_complete].max())
        shown = self._splits(name)[np.ix_(rows, is_counted)]
        deviations = np.nanstd(shown, axis=1)
        deviations[np.isfinite(shown).sum(axis=1) < 2] = np.nan
        self._set(name, rows, means[rows], deviations)

    def _estimates(self, name: str, scores: Array, rows: Array) -> Array:
        """Return the means of some `rows`, with estimates for those that lack folds."""
        if name == f"test_{self._objective}":
            return np.array([candidate.trial.value for candidate in self._candidates])
        chosen = compress(self._candidates, rows)
        places = places_of([row.candidate.entry.spelling for row in chosen])
        may_lead = rows[rows] if name.startswith("test_") else None
        means = np.full(len(rows), np.nan)
        means[rows] = reported_means(scores[rows], places, may_lead)
        return means

    def _average(self, name: str, rows: Array, folds: Any = True) -> None:
        """Set the mean and deviation of `rows`, from the `folds` that each has run."""
        scores, counts = self._splits(name)[rows], self._has_run[rows] & folds
        with np.errstate(invalid="ignore"):  # an infinite score has no deviation
            deviations = scores.std(axis=1, where=counts)
            self._set(name, rows, scores.mean(axis=1, where=counts), deviations)

    def _set(self, name: str, rows: Any, means: Any, deviations: Any) -> None:
        self.results[f"mean_{name}"][rows] = means
        self.results[f"std_{name}"][rows] = deviations

    def _real_scores(self, metric: str, side: str) -> Array:
        fits = [candidate.fits for candidate in self._candidates]
        return fold_scores(fits, self._n_folds, metric, side)

    def _splits(self, name: str) -> Array:
        folds = range(self._n_folds)
        return np.transpose([self.results[f"split{fold}_{name}"] for fold in folds])

    def warn_about_scores(self) -> None:
        """Warn of scores that are not finite. Folds that never ran are no fault."""
        if self._has_run.all():
            for caught in self._warnings:
                warn(str(caught.message), caught.category)
            return
        for name, all_means in self._plain_means.items():
            if not np.isfinite(means := all_means[~self._is_partial]).all():
                side = name.partition("_")[0]
                warn(f"One or more of the {side} scores are non-finite: {means}")

    def _row(self, fit: Fit | None, missing: float) -> dict[str, Any]:
        not_run = Measurement(fit_time=missing, score_time=missing)
        measured = fit.final if fit else not_run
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
    if not any(row.trial.status == "ok" for row in candidates):
        # A few good folds of a stopped candidate must not hide the cause.
        candidates = [row for row in candidates if row.trial.status not in PARTIAL]
    examples: dict[str, str] = {}

    def shown(error: str | None) -> str | None:
        if error is None or is_whole_grid:
            return error
        return examples.setdefault(cause_of(error), error)

    fits = [fit for row in candidates for fit in row.fits.values()]
    if not is_whole_grid:  # in a whole grid, each fit has given its own warning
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
