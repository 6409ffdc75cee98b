"""The result of one fit, as a worker gives it back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from skbayes._typing import Array

Arrays = dict[str, Array]
# By metric, with None where the scorer raised: `error_score` is never stored or learnt.
Scores = Mapping[str, float | None]

ONLY_METRIC = "score"  # the name of a plain scorer's number, and of a function's value


@dataclass(frozen=True)
class Measurement:
    """What was measured of one fitted model, or of one call of a function.

    `test` and `train` are empty if those rows were not scored. The times are what the
    fit would take alone, without shared work.
    """

    test: Scores = field(default_factory=dict)
    train: Scores = field(default_factory=dict)
    is_multimetric: bool = False  # whether the scorer itself has named the metrics
    fit_time: float = 0.0
    score_time: float = 0.0
    predictions: Arrays | None = None
    costs: Mapping[str, float] = field(default_factory=dict)  # "size" and "latency"
    # For each cost, the ratio of a refit on all rows to the folds' models, if known.
    growth: Mapping[str, float] = field(default_factory=dict)
    rounds: int | None = None  # of a booster that is scored as it grows
    log_loss: float = math.nan  # on the test rows, if such a booster's is monitored
    constraints: Mapping[str, float] | None = None  # only for a function's call

    def score(self, metric: str = ONLY_METRIC, side: str = "test") -> float:
        """Return one score of the "test" or "train" rows, or NaN if there is none."""
        score = (self.test if side == "test" else self.train).get(metric)
        return math.nan if score is None else score


@dataclass(frozen=True)
class Fit:
    """The result of one candidate on one fold.

    `status` is "ok", "failed" for an exception, "timeout" or "died". A plain fit has
    one measurement, and a booster that is scored as it grows has one for each size.
    """

    status: str
    seconds: float
    error: str | None = None
    measurements: Sequence[Measurement] = ()
    reused: Sequence[str] = ()  # the kinds of shared work that it took
    refused: str | None = None  # why it could not share work as planned
    code: Any = None  # the record of the code that the fit ran; see `code_record`

    @property
    def final(self) -> Measurement:
        """The last measurement. A fit without any spent all of its time on fitting."""
        if not self.measurements:
            return Measurement(fit_time=self.seconds)
        return self.measurements[-1]

    def with_growth(self, growth: Mapping[str, float]) -> "Fit":
        if not growth:
            return self
        grown = [replace(measured, growth=growth) for measured in self.measurements]
        return replace(self, measurements=grown)

    def lacks_costs(self, names: Sequence[str]) -> bool:
        """Whether the fit has succeeded, but without measuring all of these costs."""
        return self.status == "ok" and not {*names} <= {*self.final.costs}

    @property
    def has_lost_its_worker(self) -> bool:
        return self.status in ("timeout", "died")

    @property
    def lacks_a_score(self) -> bool:
        """Whether the fit has raised, or one of its scorers has."""
        scores = *self.final.test.values(), *self.final.train.values()
        return self.status != "ok" or None in scores


def by_metric(score: Scores | float | None) -> Scores:
    """Return what a scorer gave, under the name of each metric."""
    return score if isinstance(score, Mapping) else {ONLY_METRIC: score}
