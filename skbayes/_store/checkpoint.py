"""The step that opens a run's journal, old or new, in its `checkpoint` folder."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from skbayes._digest import former_digest
from skbayes._space.space import Space
from skbayes._store.fingerprint import (
    Fingerprint,
    required_digest,
    with_current_digests,
)
from skbayes._store.journal import Folder, Journal
from skbayes._store.stored_folds import encoded_folds


@contextmanager
def opened_journal(
    folder: Folder,
    fingerprint: Fingerprint,
    space: Space,
    verbose: int,
    folds: Any = None,
    former_name: Callable[[Any], str | None] = former_digest,
    splitter: str | None = None,
) -> Iterator[Journal]:
    """Yield the journal of this fingerprint, locked.

    A new one records the `folds`, and the digest of the code of the user's `splitter`.
    """
    for name, column in space.columns.items():
        choices = [label for axis in column.axes for label in axis.labels]
        required_digest(f"a choice of {name!r}", choices)
    name = fingerprint.name_in(folder)
    is_former = name != fingerprint.current
    with closing(Journal(folder, name, is_former)) as journal:
        if verbose:
            n_fits = len(journal.records)
            news = f"Resuming with {n_fits} fits from" if n_fits else "Starting anew in"
            print(news, journal.path, file=sys.stderr)
        is_new = journal.header is None
        header = {"folds": encoded_folds(folds) if folds and is_new else None}
        journal.begin(header | ({"splitter": splitter} if splitter else {}))
        if journal.is_former:
            journal.records = with_current_digests(journal.records, space, former_name)
        yield journal
