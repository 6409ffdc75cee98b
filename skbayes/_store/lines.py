"""A fit as a record of plain data, and a record as a line of the journal."""

import math
import re
from collections.abc import Iterable
from typing import Any

from skbayes._space.read_off import ReadOff
from skbayes._workers.base import Fit, Reading

Record = dict[str, Any]

FIT_FIELDS = ("status", "seconds", "error", "data")
_READ_OFF_FIELDS = ("name", "low", "high", "patience")
_FORMAT_2_ROUNDS = re.compile(r"best of (\d+) to (\d+) with patience (\d+)")


def record_of(fit: Fit, is_plain: bool = False) -> Record:
    """Return the part of a record that is the fit, without a curve if `is_plain`."""
    data, arrays = fit.data, fit.predictions
    if not is_plain and any(one.size for one in fit.readings):
        data = data | {"curve": [{"rounds": r.size, **r.data} for r in fit.readings]}
        arrays = {
            f"{one.size}/{name}": array
            for one in fit.readings
            for name, array in (one.predictions or {}).items()
        } or None
    record = {"status": fit.status, "seconds": fit.seconds, "error": fit.error}
    return record | {"data": data, "predictions": arrays}


def fit_in(record: Record) -> Fit:
    """Return the fit of a record."""
    data, arrays = dict(record["data"]), record.get("predictions")
    readings = [Reading(data, arrays)]
    if curve := data.pop("curve", None):
        readings = [_reading(dict(point), arrays or {}) for point in curve]
        readings[-1].data.update(data | readings[-1].data)
    return Fit(record["status"], record["seconds"], record["error"], readings)


def _reading(data: Record, arrays: Record) -> Reading:
    size = data.pop("rounds")
    named = ((name.partition("/"), array) for name, array in arrays.items())
    own = {name: array for (at, _, name), array in named if at == str(size)}
    return Reading(data, own or None, size)


def notes_of(watch: ReadOff | None) -> Record:
    """Return what each record of a candidate says of how its fits are watched."""
    if watch is None:
        return {}
    fields = {name: getattr(watch, name) for name in _READ_OFF_FIELDS}
    notes: Record = {
        "read_off": fields | ({"settings": watch.pins} if watch.pins else {})
    }
    if off := sorted(watch.settings.keys() - watch.pins):
        notes["switched_off"] = dict.fromkeys(off)
    return notes


def upgraded(record: Record) -> Record:
    """Return a record with the rounds apart, which format 2 had as text in `params`."""
    for name, value in record["params"].items():
        if type(value) is str and (match := _FORMAT_2_ROUNDS.fullmatch(value)):
            params = {n: one for n, one in record["params"].items() if n != name}
            watch = ReadOff(name, int(match[1]), int(match[2]), int(match[3]))
            return record | {"params": params} | notes_of(watch)
    return record


def line_of(record: Record, spelled_codes: set[str]) -> Record:
    """Return a record's line. It lists its code's parts unless an earlier line has."""
    line = _encoded(record)
    if code := line.get("code"):
        if code["digest"] in spelled_codes:
            line["code"] = {"digest": code["digest"]}
        elif "parts" in code:
            spelled_codes.add(code["digest"])
    return line


def records_of(lines: Iterable[Record]) -> list[Record]:
    """Return the records of the fits' lines, of any format."""
    records = [upgraded(decoded(line)) for line in lines]
    codes = (record.get("code", {}) for record in records)
    spelled = {code["digest"]: code for code in codes if "parts" in code}
    for record in records:
        if code := record.get("code"):
            record["code"] = spelled.get(code["digest"], code)
    return records


def _encoded(value: Any) -> Any:
    """Spell out the floats that JSON lacks."""
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_encoded, value))
    is_special = isinstance(value, float) and not math.isfinite(value)
    return ["float", repr(value)] if is_special else value


def decoded(value: Any) -> Any:
    """Read the floats that a line spells out."""
    if isinstance(value, dict):
        return {key: decoded(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    return float(value[1]) if value[:1] == ["float"] else list(map(decoded, value))
