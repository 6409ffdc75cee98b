"""Whether a search has converged: nothing clearly better than its best is likely.

losses  (n,)  the trials' values, or estimates if pruned; lower is better
gain          the smallest improvement on the best that is worth searching for
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from skbayes._gp.warp import typical_gap
from skbayes._optimizer.blas import one_blas_thread
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.history import History, ties

MAX_CHANCE = 0.03  # that the most promising new point brings the gain
PATIENCE = 15  # trials without the gain, after which the model's hope is not believed
TRIALS_PER_PARAMETER = 6  # before either counts
PLATEAU_TRIALS_PER_PARAMETER = 10  # likewise, and as many again, on a plateau
# The gain as a share of the best score's standard error. Without one, it is a share of
# the fitted noise, or of the gap between the best value and a typical good one.
SHARE_OF_ERROR, SHARE_OF_NOISE, SHARE_OF_GAP = 0.25, 0.5, 0.02


LEVELS, BREADTH_POWER, PATIENCE_D, BASE_TRIALS, GAP_CAP = 3, 1.0, 0, 0, 1e9


def dims(space):
    return max(sum(min(1, np.log2(float(min(a.size, 1e9))) / LEVELS) for a in axes.values()) for axes in space.alternatives[:100]) or space.n_dims


@one_blas_thread()
def has_converged(engine: Engine, tol: float, standard_error: float | None, breadth: float) -> bool:
    """Apply the rule of `n_iter="auto"`. `standard_error` is that of the best score."""
    history, n_dims = engine.history, engine.space.n_dims
    d = dims(engine.space)
    if history.leader is None or history.n_succeeded < BASE_TRIALS + TRIALS_PER_PARAMETER * d:
        return False
    if not engine.is_guided or engine.fairness.has_open_family():
        return False
    best = history.loss_to_beat
    gain = tol or _gain_that_matters(engine, standard_error)
    is_covered = len(history) >= PLATEAU_TRIALS_PER_PARAMETER * (n_dims + 1)
    if _is_plateau(history, best, gain) and not is_covered:
        return False
    last_gain = np.argmax(history.feasible & (history.losses <= best + gain))
    if len(history) - 1 - last_gain >= PATIENCE + PATIENCE_D * d + engine.fairness.n_owed + WIDE * max(breadth - 5, 0):
        return True
    # The level and each length scale are fitted to the same few trials. Student's t
    # allows for that, where a normal posterior is too sure of itself.
    freedom = min(max(history.n_succeeded - n_dims - 1, 1), MAX_FREEDOM)
    return engine.chance_below(best - gain, freedom) < MAX_CHANCE / max(breadth / 5, 1) ** BREADTH_POWER

MAX_FREEDOM, WIDE = 1000, 1
def _gain_that_matters(engine: Engine, standard_error: float | None) -> float:
    if standard_error:
        seen = engine.surrogates.seen
        known = np.isfinite(seen.losses)
        best = seen.losses[seen.feasible].min()
        return min(SHARE_OF_ERROR * standard_error, GAP_CAP * typical_gap(seen.X[known], seen.losses[known] - best))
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
    """Whether half the trials tie with the best, or most are as good as level."""
    median, upper_quartile = np.nanquantile(history.losses, [0.5, 0.75])
    return bool(ties(median, best) or abs(upper_quartile - best) <= gain)
