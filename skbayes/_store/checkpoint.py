"""Which journal in a `checkpoint` folder is a run's own: that of its fingerprint."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from skbayes._digest import digest, digest_or_none, former_digest
from skbayes._space.space import Space
from skbayes._store.journal import Folder, Journal, may_have_former_digests, path_of
from skbayes._store.lines import Record
from skbayes._store.stored_folds import encoded_folds


@dataclass(frozen=True)
class Fingerprint:
    """The digest of what decides a fit's result.

    `former` is that of version 1, which is slow. It is None unless something may be
    stored under it, and also where other things had the same. `kinds` are the classes
    of the objects in the data.
    """

    current: str
    former: str | None = None
    kinds: tuple[type, ...] = ()

    def name_in(self, folder: Folder) -> str:
        """Return the name of the journal to resume, or to start, in `folder`."""
        if self.former is None or os.path.exists(path_of(folder, self.current)):
            return self.current
        path = path_of(folder, self.former)
        is_there = os.path.exists(path) and may_have_former_digests(path)
        return self.former if is_there else self.current


def fingerprint_of(
    parts: dict[str, Any], folder: Folder | None, needs_former: bool = False
) -> Fingerprint:
    """Return the fingerprint of `parts`, or say which of them cannot be read."""
    kinds: list[type] = []
    current = digest(
        {
            name: required_digest(name, part, kinds if name in ("X", "y") else None)
            for name, part in parts.items()
        }
    )
    former = None
    if needs_former or (folder is not None and _may_hold_former(folder, current)):
        digests = {name: former_digest(part) for name, part in parts.items()}
        former = None if None in digests.values() else digest(digests)
    return Fingerprint(current, former, tuple(dict.fromkeys(kinds)))


def _may_hold_former(folder: Folder, current: str) -> bool:
    path = path_of(folder, current)
    others = path.parent.glob("*.jsonl")
    return not os.path.exists(path) and any(map(may_have_former_digests, others))


def required_digest(name: str, value: Any, kinds: list[type] | None = None) -> str:
    """Return the digest of `value`, or raise an error that calls it `name`."""
    try:
        return digest(value, kinds)
    except TypeError as error:
        raise TypeError(
            f"checkpoint cannot tell whether {name} has changed, because it cannot "
            f"be read: {error}. Make it picklable, or leave checkpoint out."
        ) from error


def with_current_digests(
    records: Iterable[Record],
    space: Space,
    former_name: Callable[[Any], str | None] = former_digest,
) -> list[Record]:
    """Return records of version 1 with the choices of `space` named as they are now."""
    labels = {id(label): label for label in space.labels}
    choices = {digest_or_none(label): label for label in labels.values()}
    renamed: dict[str | None, str | None] = {}
    for current, choice in choices.items():
        former = former_name(choice)
        # If two choices had one name, its records belong to neither.
        renamed[former] = former if former in renamed else current

    def respelled(value: Any) -> Any:
        if isinstance(value, list) and value[1] not in choices:
            return ["digest", renamed.get(value[1]) or value[1]]
        return value

    return [
        record | {"params": {k: respelled(v) for k, v in record["params"].items()}}
        for record in records
    ]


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
