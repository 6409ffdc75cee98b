"""The rows that a race completes although they cannot win.

The summary compares the winner with two of them, and an ensemble may use the others.
"""

from collections.abc import Sequence

from skbayes._optimizer.design import Opening
from skbayes._run.problem import Candidate
from skbayes._search.ensemble.votes import best_partners, could_help
from skbayes._search.running.predictions import Kept, by_fold
from skbayes._workers.fit import Fit

N_PARTNERS = 3


class Companions:
    """Finds the first initial row, and the untuned one of the best row's kind.

    Where predictions are `kept`, it adds those that could help an ensemble: the best of
    each other kind, and the best row's partners. Partners change too often for a search
    that `has_deadline`, in which companions do not wait for the end.
    """

    def __init__(
        self,
        openings: list[Opening],
        has_kinds: bool,
        kept: Kept | None,
        has_deadline: bool,
    ) -> None:
        self._wants_partners, self._kept = has_kinds and not has_deadline, kept
        self._untuned = {one.point.key for one in openings if one.role == "untuned"}
        self.initial = next(
            (one.point.key for one in openings if one.role == "initial"), None
        )
        # The first row is no companion, as it is always completed.
        several = has_kinds and (kept or self._untuned)
        self.may_exist = bool(several or (self.initial is not None and self._untuned))

    def __call__(self, ranked: Sequence[tuple[Candidate, dict[int, Fit]]]) -> list[int]:
        """Return their positions among rows that are `ranked` from the best on."""
        kinds = [candidate.traits.kind for candidate, _ in ranked]
        keys = [candidate.point.key for candidate, _ in ranked]
        untuned = (n for n, key in enumerate(keys) if key in self._untuned)
        found = [n for n in untuned if kinds[n] == kinds[0]][:1]
        found += [n for n, key in enumerate(keys) if key == self.initial]
        if not (kept := self._kept):
            return found
        predicted = [by_fold(fits) for _, fits in ranked]
        places = list(map(kinds.index, dict.fromkeys(kinds)))
        if self._wants_partners:
            places += best_partners(kept, predicted, N_PARTNERS)
        waiting = (n for n in places if len(ranked[n][1]) < len(ranked[0][1]))
        useful = (n for n in waiting if could_help(kept, predicted[0], predicted[n]))
        return list(dict.fromkeys([*found, *useful]))
