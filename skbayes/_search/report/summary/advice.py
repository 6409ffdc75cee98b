"""What to do next, where the search itself gives a reason."""

import math
from collections.abc import Iterator

import numpy as np

from skbayes._run.rehearsal import fits_of_a_race
from skbayes._search.report.outcome import Outcome
from skbayes._search.report.winner import may_extend
from skbayes._space.axes import identity, is_number
from skbayes._text import shortened, value_text

BUDGETS = ("n_iter", "max_time")
LATE = 0.75  # a gain after this share of the candidates shows the search was not done
CLEAR_GAIN = 0.5  # standard errors
MAX_SHARE = 0.7  # advise a race only if it would take at most this share of the time


def what_next(outcome: Outcome) -> list[str]:
    if outcome.winner not in outcome.rivals:
        return []
    said, reason = [], outcome.search.stop_reason_
    if ends := [*outcome.notes["range_ends"], *_list_ends(outcome)]:
        shown = shortened(" and ".join(ends), 100)
        said.append(f"The winner is at an end of the space. Extend {shown}.")
    if reason in BUDGETS and _was_improving(outcome):
        said.append(f"It was still improving: raise {reason}, with warm_start=True.")
    if (share := _share_for_a_race(outcome)) <= MAX_SHARE:
        said.append(
            f"prune=True would probably have taken {share:.0%} of the time, by "
            "skipping folds of poor candidates."
        )
    return said


def _share_for_a_race(outcome: Outcome) -> float:
    """Estimate the share of a whole grid's time that a race would have taken."""
    if not (grid := outcome.notes["unraced"]) or outcome.broken_folds:
        return 1.0
    seconds = np.array(grid["seconds"])
    is_run = fits_of_a_race(outcome.scores, grid["params"], grid["fold_sizes"])
    for work in set(grid["shared_work"]) - {None}:
        # The slowest consumer's time includes the shared work. So count that row as
        # run on every fold on which any of the consumers runs.
        rows = np.flatnonzero([own == work for own in grid["shared_work"]])
        is_run[rows[seconds[rows].sum(axis=1).argmax()]] = is_run[rows].any(axis=0)
    return round(seconds[is_run].sum() / seconds.sum(), 1) or 0.1


def _lead_over(rows: list[int], outcome: Outcome) -> bool:
    """Whether the winner is clearly ahead of the best of `rows`."""
    best = max((outcome.means[row] for row in rows), default=-math.inf)
    margin = CLEAR_GAIN * (outcome.standard_error or 0.0)
    return outcome.means[outcome.winner] > best + margin


def _was_improving(outcome: Outcome) -> bool:
    early = [row for row in outcome.rivals if row < LATE * len(outcome.trials)]
    return _lead_over(early, outcome)


def _list_ends(outcome: Outcome) -> Iterator[str]:
    """Name each list or integer range whose end value clearly beats its others."""
    params = outcome.trials[outcome.winner].params
    point = outcome.space.find(params)
    if point is None or point.unit is None:
        return
    for name, axis in outcome.space.subspaces[point.subspace].items():
        value = params[name]
        if not (2 < axis.size < math.inf and is_number(value)) or axis.categories:
            continue
        low, high = axis.numbers(np.array([0.0, 1.0]))
        is_low = value == low
        if value not in (low, high) or not may_extend(
            outcome.search, params, name, is_low
        ):
            continue
        inside = [
            row
            for row in outcome.rivals
            if identity(outcome.trials[row].params.get(name, value)) != identity(value)
        ]
        if _lead_over(inside, outcome):
            yield f"{name!r} {'below' if is_low else 'above'} {value_text(value)}"
