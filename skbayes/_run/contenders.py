"""Which waiting rows deserve more folds, and which folds, for `Race` and `Waves`."""

from typing import NamedTuple

import numpy as np

from skbayes._run.means import looks_better
from skbayes._run.table import ScoreTable, State
from skbayes._typing import Array

# A row is a contender if its estimate falls short of the score to beat by less than
# this many of its own standard errors.
REACH = 1.75
# The smallest gain that matters, in standard errors of the best row's mean.
GAIN = 0.5
# Costs count as equal if they differ by less than this share of the range of costs.
SAME_COST = 0.003


class Chances(NamedTuple):
    """Waiting `rows`, with the complete row that each must beat, or -1 for none.

    `shortfalls` are how far each falls short of its rival's mean plus a gain, in the
    row's own standard errors.
    """

    rows: Array
    rivals: Array
    shortfalls: Array


def gain_that_matters(table: ScoreTable, tol: float) -> float:
    """Return the smallest gain on the best score that is worth another fit."""
    return tol or GAIN * table.error_of_best


def rivals_of(table: ScoreTable, rows: Array) -> Array:
    """Return the complete row that each of `rows` must beat, or -1 if there is none.

    That is the best row, or under a trade-off the best that probably costs no more.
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


def by_chance(table: ScoreTable, gain: float) -> Chances:
    """Return the waiting rows, the likeliest to beat a rival by `gain` first."""
    rows = np.flatnonzero((table.states == State.WAITING) & ~table.is_ruled_out)
    means, errors = table.estimates.means[rows], table.estimates.errors[rows]
    rivals = rivals_of(table, rows)
    bars = np.where(rivals < 0, np.nan, table.means[rivals]) + gain
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shortfalls = np.nan_to_num((bars - means) / errors, nan=np.inf)
    if len(rows):
        # Assume that no mean exceeds the highest score seen, such as an accuracy of 1.
        shortfalls[bars >= np.nanmax(table.scores)] = np.inf
    shortfalls[rivals < 0] = -np.inf
    order = np.lexsort((-means, shortfalls, ~table.is_feasible[rows]))
    return Chances(rows[order], rivals[order], shortfalls[order])


def contenders(table: ScoreTable, gain: float) -> Array:
    """Return the waiting rows that may yet beat a rival, the likeliest first."""
    rows, rivals, shortfalls = by_chance(table, gain)
    if table.best is None:
        return rows
    scores = table.scores[rows]
    best = table.scores[np.where(rivals < 0, table.best, rivals)]
    may_win = shortfalls < REACH
    may_win |= looks_better(scores, table.estimates.means[rows], best)
    # Of rows that tie, the earliest wins. So keep the earliest row that comes before
    # its rival and has not scored below the rival on any fold.
    is_level = (rows < rivals) & ~(scores < best).any(axis=1)
    if is_level.any():
        may_win |= rows == rows[is_level].min()
    return rows[may_win]


def most_doubtful_first(table: ScoreTable, row: int) -> Array:
    """Return the folds that a row lacks, with the most informative stage first."""
    folds = table.missing(row)
    stages = np.arange(len(folds)) // table.stages.size
    doubts = np.bincount(stages, table.estimates.doubts[row, folds])
    return folds[np.argsort(-doubts[stages], kind="stable")]
