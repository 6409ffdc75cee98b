"""A line for each kind of model: its best candidate, beside the winner.

A pruned candidate is compared with the winner on the folds that it ran.
"""

import numpy as np

from skbayes._optimizer.records import meets_limits
from skbayes._search.report.outcome import Outcome
from skbayes._search.report.summary.ranking import close_and_apart, score_text
from skbayes._search.report.summary.running import duration
from skbayes._search.report.summary.significance import compare

HEADER = ["Best of each", "Score", "Gap", "", "Fit", "Folds"]


def by_kind(outcome: Outcome) -> list[list[str]]:
    """Return the cells of a table, or none if there is one kind or no winner."""
    kinds = dict.fromkeys([*outcome.kinds, *outcome.listed_kinds()])
    if len(kinds) < 2 or outcome.winner not in outcome.rivals:
        return []
    best = {outcome.kinds[outcome.winner]: outcome.winner}
    for row in _ranked(outcome):
        best.setdefault(outcome.kinds[row], row)
    has_noise = outcome.standard_error is not None
    verdicts = close_and_apart(outcome) if has_noise else [set(), set()]
    lines = [[kind, *_cells(outcome, row, *verdicts)] for kind, row in best.items()]
    lines += [
        [kind, "", "", "failed" if kind in outcome.kinds else "not tried", "", ""]
        for kind in kinds
        if kind not in best
    ]
    return [HEADER, *lines]


def _ranked(outcome: Outcome) -> list[int]:
    """Return the rows that have scores, those nearest to the winner first.

    A row that lacks folds has a margin of doubt added to its gap from the winner.
    Rows that break a limit come last.
    """
    gaps = outcome.scores[outcome.winner] - outcome.scores
    n_run, n_folds = np.isfinite(gaps).sum(axis=1), gaps.shape[1]
    rows = [
        row
        for row, trial in enumerate(outcome.trials)
        if n_run[row] and trial.status not in ("failed", "timeout")
    ]
    doubt = (outcome.standard_error or 0.0) * np.sqrt(1 / n_run[rows] - 1 / n_folds)
    breaks = [_breaks_a_limit(outcome, row) for row in rows]
    order = np.lexsort((np.nanmean(gaps[rows], axis=1) + doubt, breaks))
    return [rows[place] for place in order]


def _breaks_a_limit(outcome: Outcome, row: int) -> bool:
    return not meets_limits(outcome.trials[row].constraints)


def _cells(outcome: Outcome, row: int, close: set[int], apart: set[int]) -> list[str]:
    has_run = np.isfinite(outcome.scores[row])
    gaps = (outcome.scores[row] - outcome.scores[outcome.winner])[has_run]
    is_close, is_apart = row in close, row in apart
    if 1 < len(gaps) < len(has_run):
        (is_close,), (is_apart,) = compare(gaps[None], outcome.test_ratio)
    verdicts = {
        "winner": row == outcome.winner,
        "over a limit": _breaks_a_limit(outcome, row),
        "within noise": is_close,
        "beyond noise": is_apart,
        "noise unknown": len(gaps) == 1,
        "may be noise": True,
    }
    return [
        score_text(outcome.scores[row, has_run].mean(), outcome),
        "" if row == outcome.winner else score_text(gaps.mean(), outcome),
        next(verdict for verdict, holds in verdicts.items() if holds),
        duration(outcome.results["mean_fit_time"][row]),
        str(len(gaps)),
    ]
