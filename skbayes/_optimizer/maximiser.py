"""Maximise a function over a space: thousands of samples, then local search.

units   (n, 1 + n_names)  points, as in `Space`
scores  (n,)              higher is better; -inf rules a point out

Random steps need no gradient, so integers, choices and any kernel are treated alike.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from skbayes._space.space import Space
from skbayes._typing import Array

N_SAMPLES = 2000
MAX_LISTED = 500  # in a space of at most this many points, every point is scored
N_STARTS = 5
N_STEPS = 250  # in each round, shared among the starts
STEP_SIZES = (0.15, 0.04, 0.01)  # the typical step size in each round
N_MOVED = 4  # parameters in a typical step; moving dozens at once rarely improves
P_JUMP = 0.15  # about the chance that a step redraws a parameter, to reach any value


def neighbours(starts: Array, size: float, rng: np.random.Generator) -> Array:
    """Return the units of random steps from `starts`."""
    units = starts[np.arange(N_STEPS) % len(starts)]
    shape = n, n_names = len(units), units.shape[1] - 1
    steps = rng.standard_normal(shape) * size * rng.lognormal(0, 0.8, (n, 1))
    draws = rng.random(shape) * n_names
    steps[draws >= N_MOVED] = 0
    steps += units[:, 1:]
    jumps = draws < P_JUMP
    steps[jumps] = draws[jumps] / P_JUMP  # uniform on [0, 1), given a jump
    units[:, 1:] = steps.clip(0, 1)
    return units


def first_sample(space: Space, best: Array, rng: np.random.Generator) -> Array:
    """Return the units of points all over the space, and of some near `best`."""
    if space.size <= MAX_LISTED:
        return rng.permutation(space.grid_units)  # so that no point wins every tie
    nearby = neighbours(best, STEP_SIZES[0] / 2, rng)
    return np.vstack([space.sample(rng, N_SAMPLES), nearby])


def ranked(scores: Array) -> Iterator[int]:
    """Yield the rows that are not ruled out, the best first."""
    order = np.argsort(-scores)
    return iter(order[scores[order] > -np.inf])


def maximise(
    space: Space,
    score: Callable[[Array], Array],
    is_allowed: Callable[[Array], bool],
    is_wanted: Callable[[Array], bool],
    units: Array,
    scores: Array,
    rng: np.random.Generator,
) -> Array | None:
    """Improve on `units`, and return the best point that is wanted, if any.

    Steps start from allowed points. `is_allowed` and `is_wanted` may be slow, so they
    are called only on the points with the best scores.
    """

    def best_rows(accept: Callable[[Array], bool], count: int) -> list[int]:
        accepted = (row for row in ranked(scores) if accept(units[row]))
        return list(islice(accepted, count))

    for size in STEP_SIZES if space.size > MAX_LISTED else ():
        rows = best_rows(is_allowed, N_STARTS)
        if not rows:
            return None
        steps = neighbours(units[rows], size, rng)
        units = np.vstack([units[rows], steps])
        scores = np.concatenate([scores[rows], score(steps)])
    return next((units[row] for row in best_rows(is_wanted, 1)), None)
