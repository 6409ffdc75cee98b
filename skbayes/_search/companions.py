"""The rows that a race completes although they cannot win.

The summary compares the winner with two of them, and an ensemble may use the others.
"""

from collections.abc import Sequence

from skbayes._search.predictions import Kept, by_fold
from skbayes._search.votes import could_help
from skbayes._space.kinds import Kinds
from skbayes._space.space import Point
from skbayes._workers.job import Fit


class Companions:
    """Finds the `initial` row, and the `untuned` one of the best row's kind.

    Where predictions are `kept`, it adds the best of each other kind, if it could help.
    """

    def __init__(
        self,
        kinds: Kinds,
        initial: Point | None,
        untuned: list[Point],
        kept: Kept | None,
    ) -> None:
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
        best = ranked[0][1]
        for place in map(kinds.index, dict.fromkeys(kinds)):
            kept, fits = self._kept, ranked[place][1]
            is_waiting = len(fits) < len(best)
            if kept and is_waiting and could_help(kept, by_fold(best), by_fold(fits)):
                found.append(place)
        return found
