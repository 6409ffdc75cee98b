"""When a curve has had enough rounds.

sizes  (n_sizes,)           the rounds of its checkpoints
gains  (n_curves, n_sizes)  the score first, then whatever else is better if higher
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skbayes._space.read_off import STEP
from skbayes._typing import Array

# A metric of labels moves in steps, so one that is level may be between two of them.
MARGIN_IF_LEVEL = 3


def n_needed(
    sizes: Sequence[int], gains: Array, patience: int, margin: float = STEP
) -> int | None:
    """Return how many checkpoints it takes for the patience to run out, if it does.

    It runs out `patience` rounds after the last gain, and no sooner than at `margin`
    times as many. It starts only once the score has moved: F1 can be 0 for long.
    """
    gains = np.where(np.isfinite(gains), gains, -np.inf)
    has_gained: Any = (gains[:, 1:] > np.maximum.accumulate(gains, axis=1)[:, :-1]).any(
        axis=0
    )
    is_level = np.isclose(gains[0, 1:], gains[0, :-1], rtol=1e-12, atol=1e-15)
    start, has_moved = 0, False
    for index, size in enumerate(sizes[1:]):
        if not has_moved:
            start, has_moved = sizes[index], not is_level[index]
        if has_gained[index]:
            start = size
        times = MARGIN_IF_LEVEL if is_level[index] else margin
        if has_moved and size >= max(start + patience, times * start):
            return index + 2
    return None
