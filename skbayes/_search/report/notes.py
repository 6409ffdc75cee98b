"""What a summary needs that the fitted attributes do not hold, as plain data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skbayes._fitting.job import fold_size
from skbayes._optimizer.records import PARTIAL
from skbayes._run.results import Row
from skbayes._search.search_run import SearchRun

Notes = dict[str, Any]

N_HIGHEST = 10
LONG_SECONDS = 20  # a whole grid that takes this long is worth advice on pruning


def notes_on(run: SearchRun) -> Notes:
    candidates, n_folds = run.loop.results.rows(), len(run.folds)
    fits = [fit for candidate in candidates for fit in candidate.fits.values()]
    rows = {candidate.point.key: row for row, candidate in enumerate(candidates)}
    traits = [candidate.candidate.traits for candidate in candidates]
    pruned = [
        candidate for candidate in candidates if candidate.trial.status == "pruned"
    ]
    n_train, n_test = np.sum([list(map(fold_size, fold)) for fold in run.folds], axis=0)
    return {
        "objective": run.metrics.objective,
        "trade_off": run.metrics.trade_off,
        "broken_by_refit": [  # the row, the column, and the refitted model's value
            (rows[candidate.point.key], column, value)
            for candidate, column, value in run.broken_refits
        ],
        "test_ratio": float(n_test / max(n_train, 1)),
        "untuned_rows": [
            row for row, row_traits in enumerate(traits) if row_traits.role == "untuned"
        ],
        "initial_row": rows.get(run.required_rows.initial),
        "seconds": run.settings.elapsed,
        "n_fits": len(fits),
        "n_pruned_fits": sum(n_folds - len(candidate.fits) for candidate in pruned),
        "seconds_pruned": sum(
            (candidate.observation.seconds or 0) - (candidate.trial.seconds or 0)
            for candidate in pruned
        ),
        "seconds_shared": sum(
            fit.final.fit_time + fit.final.score_time - fit.seconds
            for fit in fits
            if fit.reused
        ),
        "unraced": _unraced(run, candidates),
        "range_ends": [],  # the ranges to extend, filled in once there is a winner
        "estimate_error": _estimate_error(candidates),
        "broken_folds": _broken_folds(run, candidates),
        "read_off": {  # by row: the parameter for a booster's rounds, and its maximum
            row: (row_traits.monitor.name, row_traits.monitor.high)
            for row, row_traits in enumerate(traits)
            if row_traits.monitor
        },
    }


def _unraced(run: SearchRun, candidates: Sequence[Row]) -> Notes | None:
    """Return the data to simulate a race, if a slow grid was run without pruning."""
    is_whole = run.plan.is_whole_grid and run.loop.stop_reason == "exhausted"
    # Advise pruning only if the user left `prune` at "auto", and if a single score
    # chooses the winner: a race compares candidates by one score.
    may_prune = run.config.prune == "auto" and not callable(run.config.refit)
    may_prune &= run.metrics.has_one_goal and not run.metrics.bounds
    may_prune &= not run.metrics.trade_off
    is_long = run.settings.elapsed >= LONG_SECONDS and len(run.folds) > 1
    if run.plan.races or not (is_whole and may_prune and is_long):
        return None
    problem = run.loop.results.problem
    return {
        "params": [row.candidate.entry.spelling for row in candidates],
        "seconds": [[fit.seconds for fit in row.fits.values()] for row in candidates],
        "shared_work": [problem.shared_work(row.point) for row in candidates],
        "fold_sizes": list(problem.fold_sizes),
    }


def _estimate_error(candidates: Sequence[Row]) -> float:
    """Return the median standard error of the `N_HIGHEST` best estimated means."""
    estimated = [row for row in candidates if row.trial.status in PARTIAL]
    estimated.sort(key=lambda row: -row.trial.value)
    errors = [row.observation.error for row in estimated[:N_HIGHEST]]
    return float(np.median(errors)) if errors else 0.0


def _broken_folds(run: SearchRun, candidates: Sequence[Row]) -> dict[int, str]:
    """Return the error of each fold that failed even for successful candidates."""
    fits = next(
        (candidate.fits for candidate in candidates if candidate.trial.status == "ok"),
        {},
    )
    return {
        fold: fit.error or "The score is not finite."
        for fold, fit in fits.items()
        if run.loop.results.table.is_broken[fold]
    }
