"""What a fitted search keeps of its last `fit`, so that a warm start can go on.

It is plain data, since pickles hold it: the fingerprint, the folds or just their
digest, the record of every fit, the journal entries of the table's rows, and the links
of its code.
"""

from contextlib import suppress
from typing import Any

from sklearn.base import clone

from skbayes._digest import digest, former_digest
from skbayes._space.space import Space
from skbayes._store.checkpoint import Fingerprint, with_current_digests
from skbayes._store.lines import Record, fit_in, record_of, upgraded
from skbayes._store.stored_folds import Folds, folds_digest

LastFit = dict[str, Any]


def is_former(last_fit: LastFit) -> bool:
    """Whether its digests are of version 1, which had no number."""
    return "digests" not in last_fit


def has_fingerprint(last_fit: LastFit, fingerprint: Fingerprint | None) -> bool:
    if fingerprint is None or last_fit["fingerprint"] is None:
        return False
    ours = fingerprint.former if is_former(last_fit) else fingerprint.current
    return last_fit["fingerprint"] == ours


def has_folds(last_fit: LastFit, folds: Folds) -> bool:
    digest_of = former_digest if is_former(last_fit) else digest
    return last_fit["folds_digest"] == folds_digest(folds, digest_of)


def records_in(last_fit: LastFit, space: Space) -> list[Record]:
    """Return the records of the last fit, with today's digests."""
    records = list(map(upgraded, last_fit["records"]))
    if is_former(last_fit):
        return with_current_digests(records, space, former_name)
    return records


def unknown(records: list[Record], known: list[Record]) -> list[Record]:
    """Return the `records` of the fits that are not among `known`."""
    digests = set(map(_digest_of, known)) if records else ()
    return [one for one in records if not known or _digest_of(one) not in digests]


def _digest_of(record: Record) -> str:
    # Through a `Fit`, since releases differ in where they note shared work.
    fit = record_of(fit_in(record))
    fit["predictions"] = record.get("predictions") is not None
    return digest([record["candidate"], record["fold"], record["params"], fit])


def former_name(choice: Any) -> str | None:
    """Return a search's choice as version 1 digested it, where that was sound."""
    with suppress(Exception):  # a choice that cannot be cloned had no good fit
        # What version 1 overlooked in a choice did no harm if `clone` drops it.
        return former_digest(choice) or former_digest(clone(choice, safe=False))
    return None
