"""The journal that a run opens in a `checkpoint` folder, named by its fingerprint."""

import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from skbayes._digest import digest
from skbayes._space.space import Space
from skbayes._store import upgrades
from skbayes._store.journal import Folder, Journal, path_of
from skbayes._store.lines import Record
from skbayes._store.stored_folds import encoded_folds


@dataclass(frozen=True)
class Fingerprint:
    """The digest of what decides a fit's result.

    `alias` is the same fingerprint by digests of version 1, under which an earlier
    release may have stored fits. `kinds` are the classes and functions in X and y.
    """

    current: str
    alias: str | None = None
    kinds: tuple[type, ...] = ()

    def name_in(self, folder: Folder) -> str:
        """Return the name of the journal to resume, or to start, in `folder`."""
        if self.alias is None or os.path.exists(path_of(folder, self.current)):
            return self.current
        is_there = upgrades.has_former_digests(path_of(folder, self.alias))
        return self.alias if is_there else self.current


def fingerprint_of(
    parts: dict[str, Any], folder: Folder | None, last_fit: Record | None = None
) -> Fingerprint:
    """Return the fingerprint of `parts`, or say which of them cannot be read."""
    kinds: list[type] = []
    current = digest(
        {
            name: required_digest(name, part, kinds if name in ("X", "y") else None)
            for name, part in parts.items()
        }
    )
    path = None if folder is None else path_of(folder, current)
    alias = upgrades.former_fingerprint(parts, path, last_fit)
    return Fingerprint(current, alias, tuple(dict.fromkeys(kinds)))


def required_digest(name: str, value: Any, kinds: list[type] | None = None) -> str:
    """Return the digest of `value`, or raise an error that calls it `name`."""
    try:
        return digest(value, kinds)
    except TypeError as error:
        raise TypeError(
            f"checkpoint cannot tell whether {name} has changed, because it cannot "
            f"be read: {error}. Make it picklable, or leave checkpoint out."
        ) from error


@contextmanager
def opened_journal(
    folder: Folder,
    fingerprint: Fingerprint,
    space: Space,
    verbose: int,
    folds: Any = None,
    splitter: str | None = None,
) -> Iterator[Journal]:
    """Yield the journal of this fingerprint, locked.

    A new one records the `folds`, and the digest of the code of the user's `splitter`.
    """
    for name, column in space.columns.items():
        choices = [category for axis in column.axes for category in axis.categories]
        required_digest(f"a choice of {name!r}", choices)
    with closing(Journal(folder, fingerprint.name_in(folder))) as journal:
        if verbose:
            n_fits = len(journal.records)
            news = f"Resuming with {n_fits} fits from" if n_fits else "Starting anew in"
            print(news, journal.path, file=sys.stderr)
        is_new = journal.header is None
        header = {"folds": encoded_folds(folds) if folds and is_new else None}
        journal.begin(header | ({"splitter": splitter} if splitter else {}))
        if journal.header:
            journal.records = upgrades.records_for(
                space,
                journal.records,
                journal.header["digests"],
                clones_choices=folds is not None,  # as a search does, unlike `minimize`
            )
        yield journal
