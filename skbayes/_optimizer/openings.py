"""The points with which a search opens."""

from typing import Literal, NamedTuple

from skbayes._space.space import Point

Role = Literal["untuned", "initial", "stored", "opening", "proposed"]


class Opening(NamedTuple):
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
        return self.role != "opening"
