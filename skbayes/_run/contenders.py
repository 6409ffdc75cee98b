"""Which waiting rows deserve more folds, and which folds. Both races ask here."""

import numpy as np

from skbayes._run.means import looks_better
from skbayes._run.table import ScoreTable, State
from skbayes._typing import Array

REACH = 1.75  # its own standard errors, by which a contender's estimate may fall short
GAIN = 0.5  # the least that matters, in standard errors of the best row's mean
SAME_COST = 0.003  # of the range of all costs: no row is kept for so small a saving


def gain_that_matters(table: ScoreTable, tol: float) -> float:
    """Return the smallest gain on the best score that is worth another fit."""
    return tol or GAIN * table.error_of_best


def rivals_of(table: ScoreTable, rows: Array) -> Array:
    """Return the complete row that each of `rows` must beat, or -1 if there is none.

    That is the best row, or under a trade-off the best that is probably no dearer.
    """
    costs, best = table.mean_costs(), -1 if table.best is None else table.best
    is_complete = (table.states == State.COMPLETE) & np.isfinite(costs)
    if not len(rivals := np.flatnonzero(is_complete & table.is_feasible)):
        return np.full(len(rows), best)
    scatter = np.nanmedian(np.abs(table.costs - costs[:, None])[is_complete])
    n_folds = np.maximum(table.has_run[rows].sum(axis=1), 1)
    # The least that each row may turn out to cost. One without a cost faces the best.
    least = np.nan_to_num(costs[rows], nan=np.inf) - scatter / np.sqrt(n_folds)
    same = SAME_COST * (np.nanmax(costs) - np.nanmin(costs))
    is_no_dearer = costs[rivals] <= least[:, None] + same
    strongest = np.where(is_no_dearer, table.means[rivals], -np.inf).argmax(axis=1)
    return np.where(is_no_dearer.any(axis=1), rivals[strongest], -1)


def by_chance(table: ScoreTable, gain: float) -> tuple[Array, Array]:
    """Return the waiting rows, the likeliest to beat a rival by `gain` first.

    With them comes how far each falls short of that, in its own standard errors.
    """
    rows = np.flatnonzero((table.states == State.WAITING) & ~table.is_ruled_out)
    means, errors = table.estimates.means[rows], table.estimates.errors[rows]
    rivals = rivals_of(table, rows)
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
    rivals = rivals_of(table, rows)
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
