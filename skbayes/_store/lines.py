"""A fit as a record of plain data, and a record as a line of the journal."""

import math
from collections.abc import Iterable
from typing import Any

from skbayes._space.read_off import ReadOff
from skbayes._workers.fit import ONLY_METRIC, Arrays, Fit, Measurement, by_metric

Record = dict[str, Any]
Links = dict[tuple[str, str | None], str | None]  # see `code_record`

_READ_OFF_FIELDS = ("name", "low", "high", "patience")


def record_of(fit: Fit, is_plain: bool = False) -> Record:
    """Return the part of a record that is the fit, without a curve if `is_plain`."""
    data = _data_of(fit.final) if fit.measurements else {}
    arrays = fit.final.predictions
    if fit.reused:
        data["reused"] = list(fit.reused)
    if fit.refused:
        data["refused"] = fit.refused
    if fit.final.rounds and not is_plain:
        data["curve"] = [{"rounds": m.rounds, **_data_of(m)} for m in fit.measurements]
        arrays = {
            f"{measurement.rounds}/{name}": array
            for measurement in fit.measurements
            for name, array in (measurement.predictions or {}).items()
        } or None
    record = {"status": fit.status, "seconds": fit.seconds, "error": fit.error}
    return record | {"data": data, "predictions": arrays}


def _data_of(measurement: Measurement) -> Record:
    if measurement.constraints is not None:
        constraints = dict(measurement.constraints)
        return {"value": measurement.score(), "constraints": constraints}
    data: Record = {
        "fit_time": measurement.fit_time,
        "score_time": measurement.score_time,
    }
    for side, scores in (("test", measurement.test), ("train", measurement.train)):
        if scores:
            is_named = measurement.is_multimetric
            data[side] = dict(scores) if is_named else scores.get(ONLY_METRIC)
    if measurement.costs:
        data["costs"] = dict(measurement.costs)
    if not math.isnan(measurement.log_loss):
        data["loss"] = measurement.log_loss
    return data


def fit_in(record: Record) -> Fit:
    """Return the fit of a record."""
    data, arrays = record["data"], record.get("predictions")
    measurements = [_measurement(data, arrays)] if data else []
    if curve := data.get("curve"):
        measurements = [
            _measurement(point, _arrays_at(point["rounds"], arrays or {}))
            for point in curve
        ]
    return Fit(
        record["status"],
        record["seconds"],
        record["error"],
        measurements,
        reused=data.get("reused", ()),
        refused=data.get("refused"),
    )


def _measurement(data: Record, predictions: Arrays | None) -> Measurement:
    if "value" in data:
        return Measurement(by_metric(data["value"]), constraints=data["constraints"])
    return Measurement(
        test=by_metric(data["test"]) if "test" in data else {},
        train=by_metric(data["train"]) if "train" in data else {},
        is_multimetric=isinstance(data.get("test"), dict),
        fit_time=data["fit_time"],
        score_time=data["score_time"],
        predictions=predictions,
        costs=data.get("costs", {}),
        rounds=data.get("rounds"),
        log_loss=data.get("loss", math.nan),
    )


def _arrays_at(size: int, arrays: Arrays) -> Arrays | None:
    named = ((name.partition("/"), array) for name, array in arrays.items())
    return {name: array for (at, _, name), array in named if at == str(size)} or None


def notes_of(monitor: ReadOff | None) -> Record:
    """Return what each record of a candidate says of how its fits are monitored."""
    if monitor is None:
        return {}
    fields = {name: getattr(monitor, name) for name in _READ_OFF_FIELDS}
    notes: Record = {
        "read_off": fields | ({"settings": monitor.pins} if monitor.pins else {})
    }
    if off := sorted(monitor.settings.keys() - monitor.pins):
        notes["switched_off"] = dict.fromkeys(off)
    return notes


def line_of(record: Record, spelled_codes: set[str]) -> Record:
    """Return a record as a line of the journal.

    The parts of its code are listed only once in a journal. `spelled_codes` has the
    digests of the codes that are listed already, and is updated.
    """
    line = _encoded(record)
    if code := line.get("code"):
        if code["digest"] in spelled_codes:
            line["code"] = {"digest": code["digest"]}
        elif "parts" in code:
            spelled_codes.add(code["digest"])
    return line


def records_of(lines: Iterable[Record]) -> list[Record]:
    """Return the records of the fits' lines."""
    records = list(map(decoded, lines))
    codes = (record.get("code", {}) for record in records)
    spelled = {code["digest"]: code for code in codes if "parts" in code}
    for record in records:
        if code := record.get("code"):
            record["code"] = spelled.get(code["digest"], code)
    return records


def _encoded(value: Any) -> Any:
    """Write NaN and the infinities, which JSON lacks, as ["float", text]."""
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_encoded, value))
    is_special = isinstance(value, float) and not math.isfinite(value)
    return ["float", repr(value)] if is_special else value


def decoded(value: Any) -> Any:
    """Turn each ["float", text] in a line back into NaN or an infinity."""
    if isinstance(value, dict):
        return {key: decoded(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    return float(value[1]) if value[:1] == ["float"] else list(map(decoded, value))
