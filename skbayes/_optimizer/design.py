"""The points that are tried before there is a model: the openings, and a design."""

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
DRAWS_PER_POINT = 4  # of a finite space, before it is listed instead


class InitialPoint(NamedTuple):
    """A point to try early, and its `role`.

    The estimator's untuned settings, the user's initial ones and an earlier release's
    stored rows are listed: they run first, and may lie outside the space. Any other is
    only our guess, which a search passes over if it is too slow or the model is ready.

    The points of a portfolio go before the model. Each `covers` the parameters whose
    good values the portfolio is known to come near, which so need few other trials.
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
    # Few, since even a rough model chooses better than chance; but every choice once.
    n_categories = [column.n_categories for column in space.columns.values()]
    wanted = max(3, min(space.n_features // 3, 10), *n_categories, len(space.subspaces))
    return max(2, min(wanted, (n_iter or 50) // 3))


class Design:
    """A source of well-spread points: a scrambled Sobol sequence.

    In a finite space all of its points follow, so that none is missed.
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
