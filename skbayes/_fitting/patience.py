"""When a curve has had enough rounds.

sizes  (n_sizes,)           the rounds of its checkpoints
gains  (n_curves, n_sizes)  the score; for a metric of labels the negated log loss, or
                            else NaN; and whatever else is better if higher
"""

from collections.abc import Sequence

import numpy as np

from skbayes._space.read_off import STEP
from skbayes._typing import Array

# A metric of labels moves in steps, so one that is level may be between two of them.
MARGIN_IF_LEVEL = 3
LEVEL = 0.01  # of what such a metric lacks to 1
MIN_GAIN = 1e-4  # of a curve's rise, or of its distance from 0 or 1 if that is less


def n_needed(
    sizes: Sequence[int], gains: Array, patience: int, margin: float = STEP
) -> int | None:
    """Return how many checkpoints it takes for the patience to run out, if it does.

    It runs out `patience` rounds after the last gain, and no sooner than at `margin`
    times as many. It starts only once the score has moved: F1 can be 0 for long.
    """
    gains = np.where(np.isfinite(gains), gains, -np.inf)
    best = np.maximum.accumulate(gains, axis=1)
    with np.errstate(invalid="ignore"):
        scale = np.fmin.reduce(abs(np.array([best - gains[:, :1], best, 1 - best])))
        has_gained = (np.diff(best) > MIN_GAIN * scale[:, 1:]).any(axis=0)
        is_step = abs(np.diff(gains[0])) < LEVEL * (1 - gains[0, 1:])
    is_level = np.isclose(gains[0, 1:], gains[0, :-1], rtol=1e-12, atol=1e-15)
    is_between_steps = is_level | (is_step & np.isfinite(gains[1, 1:]))
    start, has_moved = 0, False
    for index, size in enumerate(sizes[1:]):
        if not has_moved:
            start, has_moved = sizes[index], not is_level[index]
        if has_gained[index]:
            start = size
        times = MARGIN_IF_LEVEL if is_between_steps[index] else margin
        if has_moved and size >= max(start + patience, times * start):
            return index + 2
    return None
