"""Which rows may win, and what to say when none may or the winner lies at a bound."""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GridSearchCV

from skbayes._compat import breaks_constraints
from skbayes._fitting.pipelines import configured
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.records import PARTIAL
from skbayes._optimizer.view import predict
from skbayes._run.results import Row
from skbayes._search.checks.metrics import Metrics
from skbayes._space.axes import RealAxis
from skbayes._typing import Params
from skbayes._validation import warn

AT_END = 0.02  # a value within this share of a range from an end is at that end
STEP_INSIDE = 0.1  # the winner is compared with a point this share of a range inward
CLEAR_GAIN = 0.02  # of the distance from the poor scores to the best
SEEDS = ("random_state", "seed", "random_seed")
# Parameters whose integer values are limited by the data's number of columns or rows.
COUNTS = {
    "n_components",
    "k",
    "n_features_to_select",
    "n_nonzero_coefs",
    "max_features",
    "n_neighbors",
}
# Names of parameters that are fractions, and so end at 1 even if no limit is declared.
SHARE = re.compile(
    r"sample|fraction|frac$|ratio|share|rate$|drop|prob|quantile|momentum|^(rsm|eta)$"
    r"|^max_(features|df)$"
)


class BoundWarning(UserWarning):
    """The best value lies at an end of a log-scaled `Real`, where scores still rise."""


def eligible_rows(
    candidates: Sequence[Row], metrics: Metrics, failed_may_win: bool
) -> list[int]:
    """Return the rows that may win, or raise an error that says why none may."""
    trials = [candidate.trial for candidate in candidates]
    feasible = [row for row, trial in enumerate(trials) if trial.feasible]
    if metrics.bounds and not feasible:
        raise _none_feasible(candidates, metrics)
    if metrics.bounds or (feasible and not failed_may_win):
        return feasible
    # Leave out rows that lost a worker to a timeout or a crash. The refit runs in this
    # process, which the same fit could hang or kill.
    rows = [
        row
        for row, trial in enumerate(trials)
        if trial.status not in PARTIAL
        and not any(fit.has_lost_its_worker for fit in candidates[row].fits.values())
    ]
    if not rows:
        raise ValueError(
            f"None of the {len(trials)} candidates finished all of its folds. The "
            f"first ended with: {trials[0].error} Allow more time, or change the space."
        )
    return rows


def _none_feasible(candidates: Sequence[Row], metrics: Metrics) -> ValueError:
    """Return the error that names the candidate nearest to meeting the bounds."""
    bounds = metrics.bounds
    rows = [
        row
        for row, candidate in enumerate(candidates)
        if candidate.trial.status == "ok"
    ]
    nearest = "None has a finite value in every bounded column."
    if rows:
        excesses = np.array(
            [list(candidates[row].trial.constraints.values()) for row in rows]
        )
        # Columns have different units, so each counts against its own spread.
        excesses = np.clip(excesses, -1e150, 1e150)
        spreads = np.where(np.ptp(excesses, axis=0) > 0, excesses.std(axis=0), 1.0)
        row = rows[int((np.maximum(excesses, 0) / spreads).sum(axis=1).argmin())]
        fits = metrics.scored([fit.final for fit in candidates[row].fits.values()])
        values = ", ".join(
            f"{bound.column}={bound.value(fits):.6g}" for bound in bounds
        )
        nearest = (
            f"The nearest is row {row}, {candidates[row].trial.params}, with {values}."
        )
    limits = {bound.column: (bound.low, bound.high) for bound in bounds}
    return ValueError(
        f"None of the {len(candidates)} candidates meets metric_constraints={limits}. "
        f"{nearest} Loosen the limits, widen the space or raise n_iter. cv_results_ "
        "holds every candidate."
    )


def ranges_to_extend(
    winner: Row, engine: Engine, metrics: Metrics, search: GridSearchCV
) -> list[str]:
    """Name each log-scaled range that seems to end too soon, and its end."""
    unit, space = winner.point.unit, engine.space
    if unit is None or winner.trial.status != "ok":
        return []
    advice = []
    for name, axis in space.subspaces[winner.point.subspace].items():
        slot = space.slots[name]
        is_at_end = min(unit[slot], 1 - unit[slot]) <= AT_END
        if not (isinstance(axis, RealAxis) and axis.log and is_at_end):
            continue
        is_low, inside = unit[slot] < 0.5, unit.copy()
        at_end = {**winner.trial.params, name: axis.low if is_low else axis.high}
        if not may_extend(search, at_end, name, is_low):
            continue
        inside[slot] += STEP_INSIDE if is_low else -STEP_INSIDE
        values = predict(engine, space.features(np.array([unit, inside]))).value
        if values[0] - values[1] > _clear_gain(winner, engine, metrics):
            end = f"below low={axis.low!r}" if is_low else f"above high={axis.high!r}"
            advice.append(f"{name!r} {end}")
    return advice


def warn_of_bounds(advice: list[str]) -> None:
    if advice:
        warn(
            "The best candidate lies at the end of a range, and scores still rise "
            f"toward it. Extend {' and '.join(advice)}.",
            BoundWarning,
        )


def _clear_gain(winner: Row, engine: Engine, metrics: Metrics) -> float:
    """Return a gain that is neither noise nor small beside the scores seen."""
    measured = [fit.final for fit in winner.fits.values()]
    folds = metrics.objective_scores(metrics.scored(measured))
    values = [observation.value for observation in engine.history.observations]
    reach = folds.mean() - np.nanquantile(values, 0.2)
    return max(0.5 * folds.std() / np.sqrt(len(folds)), CLEAR_GAIN * reach, 1e-12)


def may_extend(search: GridSearchCV, params: Params, name: str, is_low: bool) -> bool:
    """Whether the estimator is likely to accept a value beyond `params[name]`."""
    prefix, _, leaf = name.rpartition("__")
    value, is_whole = params[name], isinstance(params[name], Integral)
    if leaf in SEEDS or (is_low and value == 0):  # no weight goes under 0
        return False
    if is_whole and is_low and value <= 1:  # -1 is often a word for "no limit"
        return False
    winner = getattr(search, "best_estimator_", None)
    if winner is None:
        winner = configured(search.estimator, params)
    owner = winner.get_params(deep=True).get(prefix) if prefix else winner
    step = 1 if is_whole else abs(value) / 100
    is_refused = breaks_constraints(owner, leaf, value + (-step if is_low else step))
    if not is_low and value == 1 and not is_refused:
        return not SHARE.search(leaf)
    if is_whole and is_low and is_refused is None:  # as with LightGBM's `num_leaves`
        return bool(value > 2)
    if is_whole and not is_low and leaf in COUNTS:
        return not is_refused and value < _limit_from_data(
            owner, leaf, search.n_splits_
        )
    return not is_refused


def _limit_from_data(fitted: Any, leaf: str, n_folds: int) -> float:
    """Return the data's upper limit for the parameter `leaf`; at most 0 if unknown."""
    if leaf == "n_neighbors":
        return getattr(fitted, "n_samples_fit_", 0) * (1 - 1 / max(n_folds, 2)) - 1
    if hasattr(fitted, "vocabulary_"):
        # The vocabulary is either cut at `max_features`, or holds every word.
        return len(fitted.vocabulary_) + 1
    n_classes = len(getattr(fitted, "classes_", ()))
    if leaf == "n_components" and n_classes:  # linear discriminant analysis
        return min(n_classes - 1, fitted.n_features_in_)
    return getattr(fitted, "n_features_in_", 0)
