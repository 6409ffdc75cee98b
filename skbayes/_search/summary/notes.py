"""What a summary needs that the fitted attributes do not hold, as plain data.

A pickle from before there were summaries has no notes, so each one is optional.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skbayes._digest import digest_or_none, plain
from skbayes._fitting.job import count_rows
from skbayes._run.standings import Row
from skbayes._search.metrics import TIMES
from skbayes._search.search_run import SearchRun
from skbayes._space.axes import is_number
from skbayes._space.read_off import read_off_in
from skbayes._typing import Params

Notes = dict[str, Any]


def notes_on(run: SearchRun, estimator: Any) -> Notes:
    candidates, n_folds = run.loop.standings.rows(), len(run.folds)
    fits = [fit for candidate in candidates for fit in candidate.fits.values()]
    rows = {one.point.key: row for row, one in enumerate(candidates)}
    pruned = [one for one in candidates if one.trial.status == "pruned"]
    n_train, n_test = np.sum(
        [list(map(count_rows, fold)) for fold in run.folds], axis=0
    )
    return {
        "objective": run.metrics.objective,
        "test_ratio": float(n_test / max(n_train, 1)),
        "untuned_row": _untuned_row(estimator, candidates),
        "untuned_rows": [rows[p.key] for p in run.untuned if p.key in rows],
        "initial_row": run.initial and rows.get(run.initial.key),
        "seconds": run.settings.elapsed,
        "n_fits": len(fits),
        "n_pruned_fits": sum(n_folds - len(one.fits) for one in pruned),
        "seconds_pruned": sum(
            (one.observation.seconds or 0) - (one.trial.seconds or 0) for one in pruned
        ),
        "seconds_shared": sum(
            sum(fit.data[name] for name in TIMES) - fit.seconds
            for fit in fits
            if fit.data.get("reused")
        ),
        "broken_folds": _broken_folds(run, candidates),
        "n_points": run.engine.space.size,
        "read_off": {  # by row, the name of the rounds and their limit
            row: (found[0], found[1].high)
            for row, one in enumerate(candidates)
            if (found := read_off_in(one.point.params))
        },
    }


def _broken_folds(run: SearchRun, candidates: Sequence[Row]) -> dict[int, str]:
    """Return the error of each fold that failed even for successful candidates."""
    fits = next((one.fits for one in candidates if one.trial.status == "ok"), {})
    return {
        fold: fit.error or "The score is not finite."
        for fold, fit in fits.items()
        if not run.metrics.scored([fit])
    }


def _untuned_row(estimator: Any, candidates: Sequence[Row]) -> int | None:
    own: Params = estimator.get_params(deep=True)
    for row, candidate in enumerate(candidates):
        params = candidate.trial.params
        if all(n in own and _is_same(n, own[n], value) for n, value in params.items()):
            return row
    return None


def _is_same(name: str, first: Any, second: Any) -> bool:
    first, second = plain(first), plain(second)
    # As a size, such as `max_features`, 1 is a count and 1.0 a share.
    is_size = name.rpartition("__")[2].startswith(("max_", "min_", "n_"))
    if is_number(first) and is_number(second) and not is_size:
        return first == second
    if first is second or type(first) is not type(second):
        return first is second
    return (digest_or_none(first) or 0) == digest_or_none(second)
