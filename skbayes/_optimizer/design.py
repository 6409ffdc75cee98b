"""The initial design: the points that are tried before there is a model."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Literal, NamedTuple

import numpy as np

from skbayes._compat import sobol
from skbayes._space.space import Point, Space
from skbayes._typing import Params

Role = Literal["untuned", "initial", "stored", "design", "proposed"]
N_FIRST_TRIALS = 2  # trials of each family before the models take over
MAX_MISSES = 50_000  # points refused in a row before the design gives up
# In a small space, the design goes through the grid after this many draws per point.
DRAWS_PER_POINT = 4


class InitialPoint(NamedTuple):
    """A point to try early, and its `role`.

    The roles "untuned" (the estimator's own settings), "initial" (from the user's
    `initial_params`) and "stored" (a row stored by an earlier release) count as listed.
    A listed point runs first, and may lie outside the space. A "design" point is our
    guess, skipped if too slow or if the model is ready.

    A portfolio's points are tried even when the model is ready. `covers` names the
    parameters for which the portfolio has good values, so that few more trials are due.
    """

    point: Point
    role: Role
    covers: frozenset[str] = frozenset()

    @property
    def is_listed(self) -> bool:
        return self.role != "design"


def default_size(space: Space, families: list[Space], n_iter: int | None) -> int:
    """Return how many points should succeed before the model takes over."""
    if space.size > len(families) > 0:
        wanted = sum(min(family.size, N_FIRST_TRIALS) for family in families)
        return max(2, min(int(wanted), 2 * (n_iter or 50) // 3))
    # Keep the design small, since even a rough model chooses better than chance. But
    # leave room to try each category and each subspace once.
    n_categories = [column.n_categories for column in space.columns.values()]
    wanted = max(3, min(space.n_features // 3, 10), *n_categories, len(space.subspaces))
    return max(2, min(wanted, (n_iter or 50) // 3))


class Design:
    """A source of well-spread points: a scrambled Sobol sequence.

    In a finite space the whole grid follows the sequence, so that no point is missed.
    """

    def __init__(self, space: Space, seed: int) -> None:
        self._space, self._seed = space, seed
        draws = self._draws()
        if space.size < MAX_MISSES * DRAWS_PER_POINT:
            draws = islice(
                draws, min(DRAWS_PER_POINT * int(space.size), MAX_MISSES // 2)
            )
        self._sequence = chain(draws, space.grid())

    def _draws(self) -> Iterator[Params]:
        space = self._space
        sequence = sobol(1 + len(space.names), np.random.default_rng(self._seed))
        while True:
            for unit in sequence.random(32):
                unit[0] = math.floor(unit[0] * len(space.subspaces))
                yield space.decode(unit)

    def next(self, accept: Callable[[Params], bool]) -> Params | None:
        """Return the next point that is accepted, or None if there seems to be none."""
        is_listed = self._space.size < MAX_MISSES * DRAWS_PER_POINT
        sequence = islice(self._sequence, None if is_listed else MAX_MISSES)
        return next(filter(accept, sequence), None)
