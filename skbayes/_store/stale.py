"""Which stored fits were made by other code than would run now."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain

from skbayes._store.code_record import ORDER, CodeRecord, is_imported
from skbayes._store.lines import Record
from skbayes._store.worker_code import Question
from skbayes._text import counted, printable
from skbayes._typing import Params
from skbayes._validation import warn

VARIABLE = "SKBAYES_TRUST_STORED"
MAX_NAMED = 5

AskWorker = Callable[[Sequence[Question]], list[Record | None]]


def without_stale(
    records: list[Record],
    params_of: Callable[[Record], Params],
    code: CodeRecord,
    ask_worker: AskWorker,
) -> tuple[list[Record], list[str]]:
    """Return the records to reuse, and the code digests of the stale records.

    Warn if records are left out. `params_of` raises `LookupError` for a record with a
    choice that is no longer in the space.
    """
    is_trusted = _trusts_stored()
    known: dict[int, Params] = {}  # by position, where the code can be compared
    for position, record in enumerate(records):
        with suppress(LookupError):
            if "code" in record:
                known[position] = params_of(record)
    stored = {position: records[position]["code"] for position in known}
    current = _current_code(known, stored, code, ask_worker)
    changes = {n: code.changes(stored[n], current[n]) for n in known}
    stale = {position for position in known if changes[position]}
    if is_trusted:
        stale = _superseded(records, stale)
    else:
        # Do not warn again if a stored fit has the current code: its run has warned.
        has_run = {current[n]["digest"] for n in known.keys() - stale}
        if news := [changes[n] for n in stale if current[n]["digest"] not in has_run]:
            warn(_message(len(news), chain.from_iterable(news)))
    kept = [n for n in range(len(records)) if n not in stale]
    in_use = {stored[n]["digest"] for n in kept if n in stored}
    digests = {stored[n]["digest"] for n in stale} - in_use
    return [records[n] for n in kept], sorted(digests)


def _trusts_stored() -> bool:
    text = os.environ.get(VARIABLE, "").strip()
    if text not in ("", "0", "1"):
        raise ValueError(
            f"The environment variable {VARIABLE}={text!r} is not valid. Set it to 1 "
            "to reuse stored fits although their code has changed, or unset it."
        )
    return text == "1"


def _current_code(
    known: dict[int, Params],
    stored: dict[int, Record],
    code: CodeRecord,
    ask_worker: AskWorker,
) -> dict[int, Record]:
    """Return the code that each record's fit would run now."""
    ours = {position: code.of(params) for position, params in known.items()}
    # Starting a worker takes seconds, so one is asked only if its answer may matter.
    doubtful = {
        ours[n]["digest"]: n
        for n in known
        if any(map(is_imported, ours[n]["parts"])) or code.changes(stored[n], ours[n])
    }
    theirs: dict[str, Record] = {}
    with suppress(Exception):  # if no worker can run, the first fit will say why
        questions = [Question(known[n], key) for key, n in doubtful.items()]
        answers = ask_worker(questions) if questions else []
        for (key, position), answer in zip(doubtful.items(), answers, strict=True):
            theirs[key] = code.as_run(ours[position], answer)
    return {n: theirs.get(ours[n]["digest"], ours[n]) for n in known}


def _superseded(records: list[Record], stale: set[int]) -> set[int]:
    """Return the `stale` records whose candidate and fold were fitted by newer code."""

    def fit_of(position: int) -> str:
        record = records[position]
        return repr((sorted(record["params"].items()), record["fold"]))

    current = {fit_of(n) for n in range(len(records)) if n not in stale}
    latest = {fit_of(n): records[n]["code"]["digest"] for n in sorted(stale)}
    return {
        n
        for n in stale
        if fit_of(n) in current or records[n]["code"]["digest"] != latest[fit_of(n)]
    }


def _message(n_fits: int, changes: Iterable[str]) -> str:
    names = sorted(set(changes) - {ORDER} or {ORDER}, key=lambda n: ("." in n, n))
    more = f" and {len(names) - MAX_NAMED} more" if names[MAX_NAMED:] else ""
    return (
        f"The search leaves out {counted(n_fits, 'stored fit')}, because this has "
        f"changed since: {printable(', '.join(names[:MAX_NAMED]))}{more}. What it "
        "needs is fitted again. A checkpoint keeps the old fits for the old code. If "
        f"no score depends on that, set {VARIABLE}=1 in the environment to reuse them."
    )
