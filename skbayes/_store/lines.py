"""A fit's record as a line of the journal has it, and back."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from skbayes._space.read_off import ReadOff, read_off_in

Record = dict[str, Any]


def line_of(record: Record, spelled_codes: set[str]) -> Record:
    """Return a record's line. It lists its code's parts unless an earlier line has."""
    line = _encoded(record)
    if code := line.get("code"):
        if code["digest"] in spelled_codes:
            line["code"] = {"digest": code["digest"]}
        elif "parts" in code:
            spelled_codes.add(code["digest"])
    if found := read_off_in(line["params"]):
        del line["params"][found[0]]
        line["read_off"] = {"name": found[0], **asdict(found[1])}
    return line


def records_of(lines: Iterable[Record]) -> list[Record]:
    """Return the records of the fits' lines, of any format."""
    records = list(map(_decoded, lines))
    codes = (record.get("code", {}) for record in records)
    spelled = {code["digest"]: code for code in codes if "parts" in code}
    for record in records:
        if code := record.get("code"):
            record["code"] = spelled.get(code["digest"], code)
        if rounds := record.pop("read_off", None):
            name = rounds.pop("name")
            record["params"][name] = repr(ReadOff(**rounds))
    return records


def _encoded(value: Any) -> Any:
    """Spell out the floats that JSON lacks."""
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_encoded, value))
    is_special = isinstance(value, float) and not math.isfinite(value)
    return ["float", repr(value)] if is_special else value


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _decoded(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    return float(value[1]) if value[:1] == ["float"] else list(map(_decoded, value))
