"""What a fitted search keeps of its last `fit`, so that a warm start can go on.

It is plain data, since pickles hold it: the fingerprint, the folds or just their
digest, the record of every fit, the journal entries of the table's rows, and the links
of its code.
"""

from typing import Any

from skbayes._digest import digest
from skbayes._store.lines import Record, fit_in, record_of

LastFit = dict[str, Any]


def unknown(records: list[Record], known: list[Record]) -> list[Record]:
    """Return the `records` of the fits that are not among `known`."""
    digests = set(map(_digest_of, known)) if records else ()
    return [
        record for record in records if not known or _digest_of(record) not in digests
    ]


def _digest_of(record: Record) -> str:
    # Convert to a `Fit` and back, since releases record shared work differently.
    fit = record_of(fit_in(record))
    fit["predictions"] = record.get("predictions") is not None
    return digest([record["candidate"], record["fold"], record["params"], fit])
