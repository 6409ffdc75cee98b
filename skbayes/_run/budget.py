"""What `n_iter` means, beside the other budgets and for the space at hand."""

import math
from dataclasses import dataclass
from typing import Any

from skbayes._space.axes import ChoiceAxis, SteppedAxis
from skbayes._space.space import Space

DEFAULT_N_ITER = 50
MAX_AUTO_N_ITER = 200
MAX_GRID_POINTS = 500  # that all get a row by default


@dataclass(frozen=True)
class Budget:
    """How many candidates a run may have, and how it spends its fits on them."""

    max_candidates: float
    n_planned: int | None = None  # for the size of the opening
    is_counted: bool = False  # whether the user has given the number
    stops_by_itself: bool = False
    lists_grids: bool = False  # whether a grid within it is run whole, in its order
    is_large_grid: bool = False  # whether it has been raised to hold a grid
    saves_time: bool = True  # which `prune="auto"` follows

    @classmethod
    def of(
        cls,
        n_iter: Any,
        has_deadline: bool = False,
        is_impatient: bool = False,
        space: Space | None = None,
    ) -> "Budget":
        """Return the budget of a search's `space`, or without one, of a function."""
        if n_iter == "auto":
            most = math.inf if has_deadline else MAX_AUTO_N_ITER
            return cls(most, MAX_AUTO_N_ITER, stops_by_itself=True)
        if n_iter is not None:
            lists = not has_deadline
            return cls(n_iter, n_iter, True, lists_grids=lists, saves_time=has_deadline)
        if has_deadline:
            return cls(math.inf)
        if space is None or space.size <= DEFAULT_N_ITER:
            return cls(DEFAULT_N_ITER, lists_grids=True, saves_time=False)
        # Patience counts the candidates that a model chooses, and a grid has none.
        if (
            space.size <= MAX_GRID_POINTS
            and _has_only_lists(space)
            and not is_impatient
        ):
            return cls(MAX_GRID_POINTS, lists_grids=True, is_large_grid=True)
        return cls(DEFAULT_N_ITER, lists_grids=True)


def _has_only_lists(space: Space) -> bool:
    axes = (axis for axes in space.alternatives for axis in axes.values())
    return all(isinstance(axis, ChoiceAxis | SteppedAxis) for axis in axes)
