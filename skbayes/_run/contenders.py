"""Which waiting rows deserve more folds, and which folds. Both races ask here."""

import numpy as np

from skbayes._run.means import looks_better
from skbayes._run.table import ScoreTable, State
from skbayes._typing import Array

REACH = 1.75  # its own standard errors, by which a contender's estimate may fall short
GAIN = 0.5  # the least that matters, in standard errors of the best row's mean


def gain_that_matters(table: ScoreTable, tol: float) -> float:
    """Return the smallest gain on the best score that is worth another fit."""
    return tol or GAIN * table.error_of_best


def by_chance(table: ScoreTable, gain: float) -> tuple[Array, Array]:
    """Return the waiting rows, the likeliest to beat a rival by `gain` first.

    With them comes how far each falls short of that, in its own standard errors.
    """
    rows = np.flatnonzero((table.states == State.WAITING) & ~table.is_ruled_out)
    means, errors = table.estimates.means[rows], table.estimates.errors[rows]
    rivals = table.rivals()[rows]
    bars = np.where(rivals < 0, np.nan, table.means[rivals]) + gain
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shortfalls = np.nan_to_num((bars - means) / errors, nan=np.inf)
    if len(rows):
        shortfalls[bars >= np.nanmax(table.scores)] = np.inf  # as at an accuracy of 1
    shortfalls[rivals < 0] = -np.inf
    order = np.lexsort((-means, shortfalls, ~table.is_feasible[rows]))
    return rows[order], shortfalls[order]


def contenders(table: ScoreTable, gain: float) -> Array:
    """Return the waiting rows that may yet beat a rival, the likeliest first."""
    rows, shortfalls = by_chance(table, gain)
    if table.best is None:
        return rows
    rivals = table.rivals()[rows]
    scores, best = (
        table.scores[rows],
        table.scores[np.where(rivals < 0, table.best, rivals)],
    )
    may_win = shortfalls < REACH
    may_win |= looks_better(scores, table.estimates.means[rows], best)
    # Of rows that tie, the first wins. It may be the first that is level so far.
    is_level = (rows < rivals) & ~(scores < best).any(axis=1)
    if is_level.any():
        may_win |= rows == rows[is_level].min()
    return rows[may_win]


def most_doubtful_first(table: ScoreTable, row: int) -> Array:
    """Return the folds that a row lacks, from the stage that would tell the most on."""
    folds = table.missing(row)
    stages = np.arange(len(folds)) // table.stages.size
    doubts = np.bincount(stages, table.estimates.doubts[row, folds])
    return folds[np.argsort(-doubts[stages], kind="stable")]
