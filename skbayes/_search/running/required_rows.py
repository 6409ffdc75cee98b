"""The rows that a race completes although they cannot win.

The summary compares the winner with the untuned and the initial row, an ensemble may
use other rows, and users look up the best row of each metric in `cv_results_`.
"""

from typing import Any

import numpy as np

from skbayes._optimizer.design import InitialPoint
from skbayes._run.fold_model import fill_in
from skbayes._run.means import best_row, looks_better
from skbayes._run.places import places_of
from skbayes._run.problem import Ranked
from skbayes._search.checks.metrics import Bound, Goal
from skbayes._search.ensemble.votes import best_partners, could_help
from skbayes._search.running.fold_scores import fold_scores
from skbayes._search.running.predictions import Kept, by_fold

N_PARTNERS = 3
SPARE = 1.05  # a model's size or latency may grow a little faster than its training set


class RequiredRows:
    """Finds the first row of `initial_params`, and the untuned row of the best model.

    It adds the row that seems to lead in each metric besides the objective.

    Where predictions are `kept`, it adds those that could help an ensemble: the best of
    each other kind of model, and the partners that blend best with the best row. With
    `has_deadline` it omits the partners: required rows are then completed during the
    search, when the partners still change too often.

    A refit has `growth` times the rows of a fold, and may then break a limit on its
    size or latency. A deadline leaves no time to search again, so the best row that
    would still meet the limit after such growth is required too.
    """

    def __init__(
        self,
        initial_points: list[InitialPoint],
        has_kinds: bool,
        goal: Goal,
        kept: Kept | None,
        has_deadline: bool,
        growth: float | None,
    ) -> None:
        self._wants_partners, self._kept = has_kinds and not has_deadline, kept
        self._untuned = {
            start.point.key for start in initial_points if start.role == "untuned"
        }
        self.initial = next(
            (start.point.key for start in initial_points if start.role == "initial"),
            None,
        )
        self._goal, self._growth = goal, growth

    def __call__(self, ranked: Ranked) -> list[int]:
        """Return the required rows' positions in `ranked`, which has the best first."""
        kinds = [candidate.traits.kind for candidate, _ in ranked]
        keys = [candidate.point.key for candidate, _ in ranked]
        untuned = (n for n, key in enumerate(keys) if key in self._untuned)
        found = [n for n in untuned if kinds[n] == kinds[0]][:1]
        found += [n for n, key in enumerate(keys) if key == self.initial]
        metrics = {name for fit in ranked[0][1].values() for name in fit.final.test}
        for metric in sorted(metrics - {self._goal.objective}):
            found += _leader_in(metric, ranked)
        for limit in self._goal.cost_limits if self._growth else ():
            found += _with_room(limit, ranked, self._growth or 1.0)
        if not (kept := self._kept):
            return found
        predicted = [by_fold(fits) for _, fits in ranked]
        places = list(map(kinds.index, dict.fromkeys(kinds)))
        if self._wants_partners:
            places += best_partners(kept, predicted, N_PARTNERS)
        waiting = (n for n in places if len(ranked[n][1]) < len(ranked[0][1]))
        useful = (n for n in waiting if could_help(kept, predicted[0], predicted[n]))
        return list(dict.fromkeys([*found, *useful]))


def _with_room(limit: Bound, ranked: Ranked, growth: float) -> list[int]:
    """Return the first row that would meet `limit` if it grew, or else the cheapest."""
    costs = [limit.value([fit.final for fit in fits.values()]) for _, fits in ranked]
    grown = np.nan_to_num(costs, nan=np.inf) * growth * SPARE
    return [int(np.maximum(grown, limit.high).argmin())]


def _leader_in(metric: str, ranked: Ranked) -> list[int]:
    """Return the position of the row that lacks folds and leads in `metric`, if any."""
    fits = [row_fits for _, row_fits in ranked]
    scores = fold_scores(fits, len(fits[0]), metric)
    has_score: Any = np.isfinite(scores)
    is_sound = has_score.any(axis=0)
    n_sound_fits = np.array([is_sound[list(row_fits)].sum() for row_fits in fits])
    # A row with a fit that failed in this metric has no mean in it.
    rows = np.flatnonzero((has_score.sum(axis=1) == n_sound_fits) & (n_sound_fits > 0))
    if not len(rows):
        return []
    scores = scores[np.ix_(rows, is_sound)]
    places = places_of([ranked[row][0].entry.spelling for row in rows.tolist()])
    means = fill_in(scores, places).means
    may_lead: Any = np.isnan(scores).any(axis=1)
    if (best := best_row(means, ~may_lead)) is not None:
        may_lead &= looks_better(scores, means, scores[best])
    leader = best_row(means, may_lead)
    return [] if leader is None else [int(rows[leader])]
