"""The rows that a race completes although they cannot win.

The summary compares the winner with two of them, and an ensemble may use the others.
"""

from collections.abc import Sequence

from skbayes._search.predictions import Kept, by_fold
from skbayes._search.votes import best_partners, could_help
from skbayes._space.kinds import Kinds
from skbayes._space.space import Point
from skbayes._workers.job import Fit

N_PARTNERS = 3


class Companions:
    """Finds the `initial` row, and the `untuned` one of the best row's kind.

    Where predictions are `kept`, it adds those that could help an ensemble: the best of
    each other kind, and the best row's partners. Partners change too often for a search
    that `has_deadline`, in which companions do not wait for the end.
    """

    def __init__(
        self,
        kinds: Kinds,
        initial: Point | None,
        untuned: list[Point],
        kept: Kept | None,
        has_deadline: bool,
    ) -> None:
        self._wants_partners = bool(kinds.parameters) and not has_deadline
        self._kinds, self._initial, self._kept = kinds, initial, kept
        self._untuned = {kinds.of(p.params): p.key for p in reversed(untuned)}

    @property
    def may_exist(self) -> bool:
        """Whether there are any but the first row, which is always completed."""
        several = self._kinds.parameters and (self._kept or self._untuned)
        return bool(several or (self._initial and self._untuned))

    def __call__(self, ranked: Sequence[tuple[Point, dict[int, Fit]]]) -> list[int]:
        """Return their positions among rows that are `ranked` from the best on."""
        kinds = [self._kinds.of(point.params) for point, _ in ranked]
        keys = self._initial and self._initial.key, self._untuned.get(kinds[0])
        found = [place for place, (point, _) in enumerate(ranked) if point.key in keys]
        if not (kept := self._kept):
            return found
        predicted = [by_fold(fits) for _, fits in ranked]
        places = list(map(kinds.index, dict.fromkeys(kinds)))
        if self._wants_partners:
            places += best_partners(kept, predicted, N_PARTNERS)
        waiting = (n for n in places if len(ranked[n][1]) < len(ranked[0][1]))
        useful = (n for n in waiting if could_help(kept, predicted[0], predicted[n]))
        return list(dict.fromkeys([*found, *useful]))
