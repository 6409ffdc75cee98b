"""When a curve has had enough rounds.

sizes  (n_sizes,)           the number of rounds at each evaluation round
gains  (n_curves, n_sizes)  higher is better. Row 0 is the score. Row 1 is the negated
                            log loss if the metric reads class labels, and otherwise
                            NaN. Any further row also counts when it improves.
"""

from collections.abc import Sequence

import numpy as np

from skbayes._space.read_off import STEP
from skbayes._typing import Array

# A metric of class labels, such as accuracy, moves in steps. A level score may only be
# waiting for its next step, so the fit gets a wider margin.
MARGIN_IF_LEVEL = 3
# A change counts as level if it is under this share of the score's distance from 1.
LEVEL = 0.01
# A gain counts if it exceeds this share of the curve's rise so far, or of the curve's
# distance from 0 or 1 if that is less.
MIN_GAIN = 1e-4


def n_needed(
    sizes: Sequence[int], gains: Array, patience: int, margin: float = STEP
) -> int | None:
    """Return after how many evaluation rounds the patience runs out, or None.

    It runs out `patience` rounds after the last gain, and no sooner than `margin` times
    the round of that gain. It starts only once the score has moved: F1 can be 0 for
    long.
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
