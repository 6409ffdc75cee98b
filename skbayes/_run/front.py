"""A front of score against cost: which rows are on it, and how a search steers for it.

scores  (n_rows,)  higher is better; NaN for a row that does not count
costs   (n_rows,)  lower is better, on the scale along which the front is spread

The engine has one objective. So each proposal seeks the best score under a bound on the
cost, and the bound moves from one proposal to the next.
"""

import math
from dataclasses import replace

import numpy as np

from skbayes._optimizer.history import Observation
from skbayes._run.contenders import gain_that_matters
from skbayes._run.results import RunResults
from skbayes._space.space import Point
from skbayes._typing import Array

GOLDEN_STEP = (5**0.5 - 1) / 2  # of which the multiples cover [0, 1] evenly
# The bounds reach past the cheap and the costly end of the front, by these shares of
# its width. Past the costly end, a proposal has no bound.
BELOW, ABOVE = 0.05, 0.3
# The least width to assume for the front, as a share of the range of costs seen.
MIN_WIDTH = 0.4
# These model-guided proposals, by number, look for the cheapest point of all.
PROBES = (0, 6)
# `has_settled` compares the front with and without the latest `N_LATEST` rows, once
# there are `FEWEST_ROWS`.
N_LATEST, FEWEST_ROWS = 15, 40
N_LEVELS = 64  # of cost, at which two fronts are compared


def front_of(scores: Array, costs: Array) -> Array:
    """Return the rows on the Pareto front of score and cost, cheapest first.

    Of equal rows, the first counts.
    """
    rows = np.flatnonzero(np.isfinite(scores) & np.isfinite(costs))
    rows = rows[np.lexsort((-scores[rows], costs[rows]))]
    best_before = np.maximum.accumulate(np.r_[-np.inf, scores[rows]])[:-1]
    return rows[scores[rows] > best_before]


def best_within(levels: Array, scores: Array, costs: Array) -> Array:
    """Return the best score that costs at most each level, or -inf if none does."""
    rows = front_of(scores, costs)
    return np.r_[-np.inf, scores[rows]][np.searchsorted(costs[rows], levels, "right")]


def evenly_spread(front: Array, places: Array, n: int) -> Array:
    """Return up to `n` rows of a `front`, ends included, by their `places` along it."""
    levels = np.linspace(places[0], places[-1], n)
    return front[np.unique(np.abs(places - levels[:, None]).argmin(axis=1))]


class Steering:
    """Moves the bound on the cost, and shows the engine the results under a bound."""

    def __init__(self, results: RunResults) -> None:
        self._results, self._table = results, results.table

    def next_bound(self) -> float:
        """Return the most that the next candidate should cost."""
        (scores, costs), results = self._estimates(), self._results
        if not len(front := front_of(scores, costs)):
            return math.inf
        options = (cost for row in results.judged for cost, _ in results.options(row))
        low, high = min([costs[front[0]], *options]), costs[front[-1]]
        # A cheap row with a lucky score makes the front short. Keep a minimum width, so
        # that costlier candidates are still tried.
        width = max(high - low, MIN_WIDTH * (np.nanmax(costs) - low))
        turn = sum(candidate.is_guided for candidate in results.candidates)
        share = turn * GOLDEN_STEP % 1 * (1 + BELOW + ABOVE) - BELOW
        share = -0.5 if turn in PROBES else share
        return float(low + share * width) if share < 1 and width else math.inf

    def score_to_beat(self, bound: float) -> float | None:
        """Return the best score within `bound`, or None without a bound or a score."""
        score = best_within(np.array([bound]), *self._estimates())[0]
        return float(score) if bound < math.inf and score > -math.inf else None

    def observations(self, bound: float) -> list[tuple[Point, Observation]]:
        """Return the results, with `bound` as one more constraint.

        A booster counts with its best rounds within the bound.
        """
        results, (_, costs), told = self._results, self._estimates(), []
        for row in sorted(results.judged):
            found = results.row(row).observation
            if math.isfinite(found.value):
                options = results.options(row) or [(costs[row], 0.0)]
                lowest = min(cost for cost, _ in options)
                gains = (gain for cost, gain in options if cost <= max(bound, lowest))
                excesses = dict(found.trial.constraints)
                if bound < math.inf:
                    excesses["trade_off"] = lowest - bound
                trial = replace(found.trial, constraints=excesses)
                value = found.value + max(gains, default=0.0)
                found = replace(found, trial=trial, value=value)
            told.append((results.candidates[row].point, found))
        return told

    def has_settled(self, tol: float) -> bool:
        """Whether the latest candidates have hardly raised or lengthened the front."""
        scores, costs = self._estimates()
        rows = sorted(self._results.judged)
        before = front_of(scores[rows[:-N_LATEST]], costs[rows[:-N_LATEST]])
        if len(rows) < FEWEST_ROWS or self._table.best is None or not len(before):
            return False
        earlier, ends = np.array(rows)[before], costs[front_of(scores, costs)]
        levels = np.linspace(
            costs[earlier[0]], max(ends[-1], costs[earlier[0]]), N_LEVELS
        )
        rise = best_within(levels, scores, costs)
        rise -= best_within(levels, scores[earlier], costs[earlier])
        has_grown = levels[0] - ends[0] > 2 * BELOW * (ends[-1] - ends[0])
        # A single split has no standard error, so the front's own height stands in.
        height = np.ptp(scores[earlier])
        gain = gain_that_matters(self._table, tol) or height / N_LEVELS
        return not has_grown and bool(rise.mean() <= gain)

    def is_on_front(self, row: int) -> bool:
        return row in front_of(*self._estimates())

    def _estimates(self) -> tuple[Array, Array]:
        """Return the `scores` and `costs` of the rows, by the folds that each has."""
        table = self._table
        scores = np.where(table.is_feasible, table.estimates.means, np.nan)
        return scores, table.mean_costs()
