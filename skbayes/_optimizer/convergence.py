"""Whether a search has converged: nothing clearly better than its best is likely.

losses  (n,)  the trials' values, or estimates if pruned; lower is better
gain          the smallest improvement on the best that is worth searching for
"""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from skbayes._gp.warp import typical_gap
from skbayes._optimizer.blas import one_blas_thread
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.history import History, ties
from skbayes._space.axes import Axis
from skbayes._space.space import MAX_SUBSPACES_SAMPLED, CostHint
from skbayes._typing import Params

# Stop when no untried point's chance of the gain reaches this, times the trials so far.
# The threshold starts low because a model of few trials is overconfident.
CHANCE_PER_TRIAL = 0.004
PATIENCE = 15  # stop after this many trials without the gain, despite the model
PORTFOLIO_PATIENCE = 5  # the same, where a portfolio covers all the best's parameters
NEIGHBOURS_CHANCE = 0.005  # of beating the best, for a point beside it to be tried
USUAL_BREADTH = 5  # each running candidate beyond these takes one off the trial count
TRIALS_PER_PARAMETER = 10  # successful trials needed before the search may stop
FEWEST_TRIALS = 24  # the minimum if scores vary by fold and there is no portfolio
MANY_VALUES = 16  # a parameter with n < 16 values counts as log(n) / log(16) of one
# On a plateau, the search needs this many trials times (parameters + 1) to stop.
PLATEAU_TRIALS_PER_PARAMETER = 10
# The gain is a share of the best score's standard error. If that is 0, it is the larger
# of a share of the fitted noise and a share of the typical gap to the best value.
SHARE_OF_ERROR, SHARE_OF_NOISE, SHARE_OF_GAP = 0.25, 0.5, 0.02


@one_blas_thread()
def has_converged(
    engine: Engine, tol: float, standard_error: float, n_under_way: int
) -> bool:
    """Apply the rule of `n_iter="auto"`. `standard_error` is the best score's, or 0."""
    history, n_dims = engine.history, engine.space.n_dims
    if history.leader is None or history.n_succeeded < _fewest_trials(engine):
        return False
    if standard_error and not engine.portfolio and len(history) < FEWEST_TRIALS:
        return False
    if not engine.is_guided or engine.fairness.has_open_family():
        return False
    best = history.loss_to_beat
    gain = tol or _gain_that_matters(engine, standard_error)
    n_open = max(map(len, _open_axes(engine))) if engine.portfolio else n_dims
    is_explored = len(history) >= PLATEAU_TRIALS_PER_PARAMETER * (n_open + 1)
    if _is_plateau(history, best, gain) and not is_explored:
        return False
    n_trials = len(history) - max(n_under_way - USUAL_BREADTH, 0)
    last_gain = np.argmax(history.feasible & (history.losses <= best + gain))
    if n_trials - 1 - last_gain >= _patience(engine) + engine.fairness.n_owed:
        return True
    # The level and each length scale are fitted to the same few trials. Student's t
    # allows for that, where a normal posterior is too sure of itself.
    freedom = max(history.n_succeeded - n_dims - 1, 1)
    return engine.chance_below(best - gain, freedom) < CHANCE_PER_TRIAL * n_trials


@one_blas_thread()
def promising_neighbours(engine: Engine) -> list[Params]:
    """Return the best point's untried neighbours that may beat it, likeliest first.

    On a coarse grid, one step can change the score far more than a model expects.
    """
    history, space = engine.history, engine.space
    assert history.leader is not None
    best, told = history.points[history.leader], {p.key for p in history.points}
    uncovered = engine.uncovered(axes := space.subspaces[best.subspace])
    steps = (
        space.require(best.params | {name: value}, "A proposal")
        for name, axis in axes.items()
        if axis.size <= MANY_VALUES and axis in uncovered
        for value in axis.beside(best.params[name])
    )
    points = [p for p in steps if p.key not in told and engine.allows(p.params)]
    with suppress(LinAlgError):
        if points and (model := engine.surrogates.objective):
            X = engine.features_of(points)
            logs = model.log_p_below(history.loss_to_beat, X)
            logs += engine.surrogates.log_p_feasible(X)
            is_hopeful = logs > math.log(NEIGHBOURS_CHANCE)
            return [points[n].params for n in np.argsort(-logs) if is_hopeful[n]]
    return []


def _open_axes(engine: Engine) -> list[list[Axis]]:
    """Return for each subspace the axes that no portfolio covers."""
    subspaces = engine.space.subspaces[:MAX_SUBSPACES_SAMPLED]
    return [engine.uncovered(axes) for axes in subspaces]


def _fewest_trials(engine: Engine) -> float:
    """Return how many trials must succeed before the search may stop."""
    width = max(map(_width, _open_axes(engine), engine.space.hints))
    if engine.portfolio:
        return len(engine.portfolio) + TRIALS_PER_PARAMETER * width
    return TRIALS_PER_PARAMETER * (width or engine.space.n_dims / 2)


def _patience(engine: Engine) -> int:
    best = engine.history.points[engine.history.leader or 0]
    is_open = engine.uncovered(engine.space.subspaces[best.subspace])
    return PATIENCE if is_open or not engine.portfolio else PORTFOLIO_PATIENCE


def _width(axes: list[Axis], hint: CostHint) -> float:
    sizes = (min(axis.size, MANY_VALUES) for axis in axes)
    width = sum(math.log(size, MANY_VALUES) for size in sizes)
    return width / 2 if hint.is_smooth else width


def _gain_that_matters(engine: Engine, standard_error: float) -> float:
    if standard_error:
        return SHARE_OF_ERROR * standard_error
    seen = engine.surrogates.seen
    known = np.isfinite(seen.losses)
    best = seen.losses[seen.feasible].min()
    gain = SHARE_OF_GAP * typical_gap(seen.X[known], seen.losses[known] - best)
    with suppress(LinAlgError):
        if model := engine.surrogates.objective:
            noise = model.warp.inverse(model.warp.forward(best) + model.noise) - best
            gain = max(gain, SHARE_OF_NOISE * float(noise))
    return gain


def _is_plateau(history: History, best: float, gain: float) -> bool:
    """Whether half the trials tie with the best, or 75% are within `gain` of it."""
    median, upper_quartile = np.nanquantile(history.losses, [0.5, 0.75])
    return bool(ties(median, best) or abs(upper_quartile - best) <= gain)
