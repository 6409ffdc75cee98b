"""Summaries of a table's scores: broken folds, each row's mean, and the best row.

scores  (n_rows, n_folds)  higher is better; NaN where a fit has failed or not run

These pure functions serve the running search, `cv_results_` and a journal's reader.
"""

import numpy as np

from skbayes._run.fold_model import fill_in
from skbayes._typing import Array

FAILURES_TO_BREAK = 2  # of a fold on which nothing has scored


def broken_folds(n_failures: Array, has_scored: Array) -> Array:
    """Return which folds fail for every candidate, so that no row is to blame.

    Both arguments have an item for each fold.
    """
    return (n_failures >= FAILURES_TO_BREAK) & ~has_scored & has_scored.any()


def best_row(means: Array, may_win: Array) -> int | None:
    """Return the first row with the highest mean, among those that may win.

    As in `GridSearchCV`, NaN comes last.
    """
    rows = np.flatnonzero(may_win)
    if not len(rows):
        return None
    return int(rows[np.where(np.isnan(means), -np.inf, means)[rows].argmax()])


def reported_means(scores: Array, places: Array, is_feasible: Array | None) -> Array:
    """Return the mean that users see for each row. Every row needs at least one score.

    A row that lacks folds has its estimate. Pass `is_feasible` if the means will rank
    the rows. Estimates are then capped below the best complete row's mean, so that an
    estimate never ranks first. Where no row is complete, the leading feasible row has
    its plain mean, and the others are estimated for the folds which that row has run.
    """
    estimates, is_known = fill_in(scores, places), np.isfinite(scores)
    means, is_complete = estimates.means, np.all(is_known, axis=1)
    if is_feasible is None:
        return means
    if is_complete.any():
        return held_under(means, ~is_complete, means[is_complete].max())
    leader = best_row(means, is_feasible if is_feasible.any() else ~is_feasible)
    means = estimates.scores[:, is_known[leader]].mean(axis=1)
    means = np.clip(means, np.nanmin(scores), np.nanmax(scores))
    is_behind = is_feasible & (np.arange(len(means)) != leader)
    return held_under(means, is_behind, means[leader])


def looks_better(scores: Array, estimates: Array, best: Array) -> Array:
    """Return which rows' `estimates` are above the mean of the `best` row's scores.

    A row never looks better if its scores equal the best row's on every fold that it
    ran. Such a row is most likely the same model, whatever the estimate says.
    """
    differs = (np.isfinite(scores) & (scores != best)).any(axis=1)
    return differs & (estimates > np.nanmean(best, axis=-1))


def held_under(means: Array, rows: Array, best: float) -> Array:
    """Return `means` with `rows` capped below `best`, by more than a rounding error."""
    ceiling = best - 1e-12 * (abs(best) or 1.0)
    return np.where(rows, np.minimum(means, ceiling), means)


def spread(scores: Array) -> Array:
    """Return the standard deviation along the last axis, even of extreme scores."""
    # Scaling by a power of two is exact, and keeps the squares from over- or underflow.
    exponent = np.frexp(np.abs(scores).max(axis=-1))[1]
    scaled = np.ldexp(scores, -exponent[..., None])
    return np.ldexp(scaled.std(axis=-1, ddof=1), exponent)


def standard_error(scores: Array) -> float | None:
    """Return the standard error of the mean of fold scores, or None for one fold."""
    return float(spread(scores) / len(scores) ** 0.5) if len(scores) > 1 else None
