"""The number of rounds that a candidate's curves point to, and its fits at that number.

A candidate has one number: the best on its folds' mean curve. Each fold's own best
would flatter it.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skbayes._search.metrics import Metrics
from skbayes._space.read_off import read_off_in
from skbayes._store.lines import Record
from skbayes._workers.job import Fit


def best_rounds(
    fits: Sequence[Fit], metrics: Metrics, allowed: Container[int] | None = None
) -> int | None:
    """Return the best rounds that all curves reach, and of equal ones the fewest.

    A curve without a finite score has no say.
    """
    curves = []
    for fit in fits:
        points = fit.data.get("curve", ())
        scores = metrics.objective_scores([replace(fit, data=one) for one in points])
        if np.isfinite(scores).any():
            curves.append({p["rounds"]: s for p, s in zip(points, scores, strict=True)})
    shared = set.intersection(*map(set, curves)) if curves else ()
    rounds = sorted(one for one in shared if allowed is None or one in allowed)
    if not rounds:
        return None
    with np.errstate(invalid="ignore"):
        means = np.mean([[curve[one] for one in rounds] for curve in curves], axis=0)
    means[~np.isfinite(means)] = -np.inf
    return rounds[np.isclose(means, means.max(), rtol=1e-13, atol=0).argmax()]


def at_rounds(fit: Fit, rounds: int) -> Fit:
    """Return the plain fit of so many rounds, which has no score past the curve."""
    if "curve" not in fit.data:
        return fit
    missing = {side: None for side in ("test", "train") if side in fit.data}
    point = next((one for one in fit.data["curve"] if one["rounds"] == rounds), missing)
    data = fit.data | point
    data = {name: data[name] for name in data if name not in ("curve", "rounds")}
    predictions = fit.predictions and {
        name.partition("/")[2]: array
        for name, array in fit.predictions.items()
        if name.startswith(f"{rounds}/")
    }
    return replace(fit, data=data, predictions=predictions)


def with_predictions(fit: Fit, rounds: Iterable[int]) -> list[int]:
    """Return those of some `rounds` at which a fit that has predictions still has them.

    A search that has ended keeps only those at each candidate's own rounds.
    """
    names = fit.predictions or ()
    kept = {name.partition("/")[0] for name in names} if "curve" in fit.data else set()
    return [one for one in rounds if str(one) in kept or not kept]


def trimmed(fit: Fit, rounds: int) -> Fit:
    """Return a fit that has a curve, without its predictions at other `rounds`."""
    arrays = (fit.predictions or {}).items()
    kept = {name: array for name, array in arrays if name.startswith(f"{rounds}/")}
    return replace(fit, predictions=kept or None)


def as_plain_records(
    records: Sequence[Record], kept: Container[str], metrics: Metrics
) -> list[Record]:
    """Return stored fits with their rounds filled in, unless the placeholder is `kept`.

    So a search that has another range, or samples the rounds, loses no row.
    """
    records = list(records)
    by_candidate: dict[Any, list[int]] = defaultdict(list)
    for index, record in enumerate(records):
        found = read_off_in(record["params"])
        if found and repr(found[1]) not in kept:
            by_candidate[record["candidate"], found, repr(record["params"])] += [index]
    for (_, (name, read_off), _), indices in by_candidate.items():
        stored = (records[index] for index in indices)
        fits = [Fit("ok", 0.0, None, r["data"], r.get("predictions")) for r in stored]
        rounds = best_rounds(fits, metrics) or read_off.high
        for index, fit in zip(indices, fits, strict=True):
            params = records[index]["params"] | {name: rounds}
            fit = at_rounds(fit, rounds)
            plain = {"data": fit.data, "predictions": fit.predictions or None}
            records[index] = records[index] | plain | {"params": params}
    return records
