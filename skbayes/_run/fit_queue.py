"""The fits that wait for a worker, and the worker that each goes to.

Some fits on one fold have *shared work*, such as a pipeline's first steps, which is
kept by the worker that built it. So fits with the same shared work wait together as a
*stretch*, which one worker takes whole. When no stretch is left, an idle worker takes
half of the longest.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import chain, groupby, islice

from skbayes._run.table import Cell

# The most candidates that all run one fold before any runs the next. With more, shared
# work is built less often where memory is short, but after Ctrl-C fewer candidates are
# complete.
MAX_GROUP = 20

Stretch = deque[Cell]


class FitQueue:
    """Fits in the order in which they start.

    `key_of(row)` is equal for rows that share work, and None if a row shares none.
    """

    def __init__(self, key_of: Callable[[int], Hashable], most_rows: float) -> None:
        self._key_of, self._group_size = key_of, int(min(MAX_GROUP, most_rows))
        self._stretch_of: dict[Cell, Stretch] = {}
        self._waiting: deque[Stretch] = deque()
        self._begun: dict[Hashable, Stretch] = {}  # by worker
        # The shared work of each worker's latest fit.
        self._latest: dict[Hashable, Hashable] = {}
        # The workers that have had each piece of shared work, the latest first.
        self._holders: dict[Hashable, list[Hashable]] = {}

    def __len__(self) -> int:
        return len(self._stretch_of)

    def __contains__(self, cell: Cell) -> bool:
        return cell in self._stretch_of

    def add(self, cells: list[Cell], seconds_of: Callable[[int], float] | None) -> None:
        """Queue some fits, which come row by row.

        `seconds_of(row)` is the time of one fit. If it is given, the slowest stretches
        go first, so that no slow fit is left to run alone at the end.
        """
        in_order = self._fold_by_fold(cells)
        stretches = [deque(same) for _, same in groupby(in_order, self._work)]
        if seconds_of:
            stretches.sort(key=lambda stretch: -sum(seconds_of(c.row) for c in stretch))
        for stretch in stretches:
            self._waiting.append(stretch)
            self._stretch_of.update(dict.fromkeys(stretch, stretch))

    def _fold_by_fold(self, cells: list[Cell]) -> Iterator[Cell]:
        """Let neighbours that share work go through one fold before the next."""
        for key, neighbours in groupby(cells, lambda cell: self._key_of(cell.row)):
            rows = (list(own) for _, own in groupby(neighbours, lambda cell: cell.row))
            while group := list(chain(*islice(rows, self._group_size))):
                yield from group if key is None else sorted(group, key=lambda c: c.fold)

    def _work(self, cell: Cell) -> Hashable:
        key = self._key_of(cell.row)
        return cell if key is None else ("shared", key, cell.fold)

    def discard(self, cell: Cell) -> None:
        if (stretch := self._stretch_of.pop(cell, None)) is not None:
            stretch.remove(cell)

    def pop(
        self, free: Sequence[Hashable], may_start: Callable[[Cell], bool]
    ) -> tuple[Cell, Hashable] | None:
        """Return the next fit that may start, with one of the `free` workers for it."""
        while self._waiting and not self._waiting[0]:
            self._waiting.popleft()
        for worker in free if self._begun else ():
            if cell := next(filter(may_start, self._begun.get(worker, ())), None):
                return self._start(cell, [worker])
        for place, stretch in enumerate(self._waiting):
            if cell := next(filter(may_start, stretch), None):
                del self._waiting[place]
                return self._start(cell, free)
        for stretch in sorted(self._begun.values(), key=len, reverse=True):
            half = deque(islice(stretch, len(stretch) // 2, None))
            if cell := next(filter(may_start, half), None):
                for _ in half:
                    stretch.pop()
                self._stretch_of.update(dict.fromkeys(half, half))
                return self._start(cell, free)
        return None

    def _start(self, cell: Cell, free: Sequence[Hashable]) -> tuple[Cell, Hashable]:
        stretch, worker = self._stretch_of[cell], self.worker_for(cell, free)
        self.discard(cell)
        left = self._begun.pop(worker, None)
        if left and left is not stretch:  # none of its fits may start for now
            self._waiting.appendleft(left)
        if stretch:
            self._begun[worker] = stretch
        return cell, worker

    def worker_for(self, cell: Cell, free: Sequence[Hashable]) -> Hashable:
        """Choose the worker for a fit, and record that it holds the shared work."""
        if self._key_of(cell.row) is None:
            return None
        work = self._work(cell)
        holders = self._holders.get(work, [])
        at_it = (worker for worker in free if self._latest.get(worker) == work)
        had_it = (worker for worker in holders if worker in free)
        worker = next(at_it, None) or next(had_it, None) or free[0]
        self._holders[work] = [worker, *(other for other in holders if other != worker)]
        self._latest[worker] = work
        return worker
