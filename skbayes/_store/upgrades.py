"""What earlier releases stored, brought up to date as it is opened.

`tests/stored` has files of each older format, and docs/reference/formats.md says how
the formats differ.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sklearn.base import clone

from skbayes._digest import VERSION, digest, digest_or_none, former_digest
from skbayes._space.read_off import ReadOff
from skbayes._space.space import Space
from skbayes._store.lines import Record, notes_of
from skbayes._store.stored_folds import Folds, encoded_folds, folds_digest

_FORMAT_2_ROUNDS = re.compile(r"best of (\d+) to (\d+) with patience (\d+)")


def header(line: Record) -> Record:
    """Return a journal's header. Format 1 had the folds' rows as plain lists."""
    if (folds := line.get("folds")) and isinstance(folds[0][0], list):
        line = line | {"folds": encoded_folds(folds)}
    return {"digests": 1, "splitter": None} | line


def record(stored: Record) -> Record:
    """Return a fit's record, as far as it can be upgraded without the space."""
    if (code := stored.get("code")) and "parts" in code and "version" not in code:
        # Without a version, the record lacks setters, imported functions and globals
        # that are looked up by name.
        stored = stored | {"code": code | {"is_partial": True}}
    for name, value in stored["params"].items():
        # Format 2 stored the settings of early stopping as a text among the parameters.
        if type(value) is str and (match := _FORMAT_2_ROUNDS.fullmatch(value)):
            params = {n: other for n, other in stored["params"].items() if n != name}
            monitor = ReadOff(name, int(match[1]), int(match[2]), int(match[3]))
            return stored | {"params": params} | notes_of(monitor)
    return stored


def records_for(
    space: Space, records: Iterable[Record], digests: int, clones_choices: bool
) -> list[Record]:
    """Return the records with their parameters as this release spells them in `space`.

    `digests` is the version of the digests in the records.
    """
    name_of = _former_name_of_clone if clones_choices else former_digest
    renamed = _renamed_choices(space, name_of) if digests < VERSION else {}

    def respelled(value: Any) -> Any:
        is_choice = isinstance(value, list)
        return ["digest", renamed.get(value[1]) or value[1]] if is_choice else value

    def params_of(record: Record) -> Record:
        # Format 2 also listed the early-stopping parameters of a monitored fit, as
        # None. Drop them.
        off = space.optional if "read_off" in record else ()
        given = record["params"].items()
        return {n: respelled(v) for n, v in given if v is not None or n not in off}

    return [record | {"params": params_of(record)} for record in records]


def _renamed_choices(
    space: Space, name_of: Callable[[Any], str | None]
) -> dict[str | None, str | None]:
    """Return today's digest of each choice, by its digest of version 1."""
    categories = {id(category): category for category in space.categories}
    choices = {digest_or_none(category): category for category in categories.values()}
    renamed: dict[str | None, str | None] = {}
    for current, choice in choices.items():
        former = name_of(choice)
        # If two choices had the same digest, the records under it belong to neither.
        renamed[former] = former if former in renamed else current
    return {name: renamed[name] for name in renamed.keys() - choices.keys()}


def _former_name_of_clone(choice: Any) -> str | None:
    with suppress(Exception):  # a choice that cannot be cloned had no good fit
        # A choice has no former digest if it holds state that version 1 did not read.
        # A search fits only clones, so the digest of a clone without that state serves.
        return former_digest(choice) or former_digest(clone(choice, safe=False))
    return None


def former_fingerprint(
    parts: dict[str, Any], path: Path | None, last_fit: Record | None
) -> str | None:
    """Return the fingerprint by digests of version 1, or None if no fits use those.

    `path` is where today's journal belongs. The result is also None if version 1 could
    not tell one of the `parts` from a different object.
    """
    others = path.parent.glob("*.jsonl") if path and not path.exists() else ()
    is_pickled_so = last_fit and last_fit["digests"] < VERSION
    if not (is_pickled_so or any(map(has_former_digests, others))):
        return None
    digests = {name: former_digest(part) for name, part in parts.items()}
    return None if None in digests.values() else digest(digests)


def has_former_digests(journal: Path) -> bool:
    """Whether a journal has a whole header, which does not name today's digests."""
    with suppress(OSError), open(journal, "rb") as file:
        if b'"digests"' not in file.read(64):
            return any(b"\n" in line or b"\r" in line for line in file)
    return False


def last_fit_for(space: Space, folds: Folds, stored: Record) -> Record:
    """Return what a pickled search keeps for a warm start, with today's digests."""
    version = stored["digests"]
    records = records_for(space, stored["records"], version, clones_choices=True)
    if version < VERSION:
        is_same = stored["folds_digest"] == folds_digest(folds, former_digest)
        stored = stored | {"folds_digest": is_same and folds_digest(folds, digest)}
    return stored | {"digests": VERSION, "records": records}


def search_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a pickled search, with those that were added since."""
    state = {"reuse": True, "return_predictions": False, "trade_off": None} | state
    if "trials_" not in state:
        return state
    notes = state.get("_notes", {})
    untuned = [*notes.get("untuned_rows", ()), notes.get("untuned_row")]
    state["_notes"] = {
        "objective": None,
        "test_ratio": 1 / max(state["n_splits_"] - 1, 1),
        "initial_row": None,
        "estimate_error": 0.0,
        "broken_folds": {},
        "read_off": {},
        "range_ends": [],
        "unraced": None,
        "trade_off": None,
        "broken_by_refit": [],
        **notes,
        "untuned_rows": [row for row in dict.fromkeys(untuned) if row is not None],
    }
    kept = state.get("_kept")
    state["_kept"] = kept and {"has_plain_metadata": False} | kept
    added: Record = {"digests": 1, "splitter": None, "links": {}}
    records = list(map(record, state["_last_fit"]["records"]))
    state["_last_fit"] = added | state["_last_fit"] | {"records": records}
    return state
