"""Which metric is searched, against which cost, and which columns are bounded."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from skbayes._compat import check_refit_for_metrics
from skbayes._fitting.costs import COSTS, size_of
from skbayes._scorers import named_scorers
from skbayes._search.config import SearchConfig
from skbayes._typing import Array
from skbayes._validation import suggestion
from skbayes._workers.fit import ONLY_METRIC, Measurement

TIMES = ("fit_time", "score_time")
COLUMN = re.compile(
    r"(mean|std)_((test|train)_.+|fit_time|score_time)|mean_(size|latency)"
)
BUILT_IN_COSTS = (*COSTS, "fit_time")
MIN_COST = 1e-9  # a coarse clock can report zero
CLEAR_EXCESS = 1.5  # a size or latency over this many times its limit rules a row out


def column_value(column: str, fits: Sequence[Measurement]) -> float:
    """Return a row's entry in a column of `cv_results_`, from its fits."""
    statistic, _, name = column.partition("_")
    if name in TIMES:
        values = [getattr(fit, name) for fit in fits]
    elif name in COSTS:
        values = [fit.costs.get(name, math.nan) for fit in fits]
    else:
        side, _, metric = name.partition("_")
        values = [fit.score(metric, side) for fit in fits]
    if not values:
        return math.nan
    with np.errstate(invalid="ignore"):
        return float(np.mean(values) if statistic == "mean" else np.std(values))


def column_of_trade_off(name: str | None, metrics: Sequence[str]) -> str | None:
    """Return the column for `trade_off`. A metric wins over a cost of equal name."""
    if name in metrics:
        return f"mean_test_{name}"
    return f"mean_{name}" if name in BUILT_IN_COSTS else None


def as_cost(column: str, values: Any) -> Any:
    """Return a column's values on the scale of a front, where lower is better."""
    is_metric = column.startswith("mean_test_")
    return -values if is_metric else np.log(np.maximum(values, MIN_COST))


@dataclass(frozen=True)
class Bound:
    """The lower and upper limit on one column of `cv_results_`."""

    column: str
    low: float
    high: float

    @property
    def measure(self) -> str:
        return self.column.partition("_")[2]

    def value(self, fits: Sequence[Measurement]) -> float:
        return column_value(self.column, fits)

    def excess(self, fits: Sequence[Measurement]) -> float:
        """Return how far the column lies outside the limits. At most 0 is inside.

        If a row's refit has broken a limit, the folds' value is scaled to the refit's.
        """
        value = self.value(fits) * (fits[0].growth.get(self.measure, 1) if fits else 1)
        under = self.low - value if self.low > -math.inf else -math.inf
        over = value - self.high if self.high < math.inf else -math.inf
        return math.nan if math.isnan(value) else max(under, over)


@dataclass
class Goal:
    """The metric to maximise, and the `bounds` that a winner must meet.

    `trade_off` is the column of a second thing to optimise, if there is one.
    """

    objective: str
    bounds: list[Bound]
    trade_off: str | None = None

    @property
    def costs(self) -> tuple[str, ...]:
        """The names of what must be measured of each fitted model."""
        columns = [self.trade_off, *(bound.column for bound in self.bounds)]
        return tuple(name for name in COSTS if f"mean_{name}" in columns)

    @property
    def cost_limits(self) -> list[Bound]:
        """The bounds on size and latency, which hold for the refitted model too."""
        return [bound for bound in self.bounds if bound.measure in COSTS]

    def cost(self, fits: Sequence[Measurement]) -> float:
        """Return a row's `trade_off` column on the scale of `as_cost`, or NaN."""
        if self.trade_off is None:
            return math.nan
        return float(as_cost(self.trade_off, column_value(self.trade_off, fits)))

    def rules_out(self, fits: Sequence[Measurement]) -> bool:
        """Whether a row is too large or too slow, whatever its other folds show."""
        limits = self.cost_limits
        return any(limit.value(fits) > CLEAR_EXCESS * limit.high for limit in limits)

    def objective_scores(self, fits: Sequence[Measurement]) -> Array:
        """Return each fit's test score in the objective, or NaN."""
        return np.array([fit.score(self.objective) for fit in fits])

    def scored(self, fits: Sequence[Measurement]) -> list[Measurement]:
        """Return the fits that have a finite score in the objective."""
        has_score = np.isfinite(self.objective_scores(fits))
        return list(compress(fits, has_score))

    def excesses(self, fits: Sequence[Measurement]) -> dict[str, float]:
        return {bound.column: bound.excess(self.scored(fits)) for bound in self.bounds}


class Metrics(Goal):
    """The goal of a search, which is checked against the metrics of its scorer.

    A callable scorer shows its metrics only once it has run, so `names` may be None
    until then.
    """

    def __init__(self, config: SearchConfig) -> None:
        self._config, self._wanted = config, config.objective
        self._has_train = config.return_train_score
        written = config.metric_constraints or {}
        super().__init__(ONLY_METRIC, [self._read_bound(*i) for i in written.items()])
        self.names: list[str] | None = None
        self.trade_off = column_of_trade_off(config.trade_off, [])
        if not callable(config.scoring):
            self._learn_names(list(named_scorers(config.scorer) or [ONLY_METRIC]))
        columns = [self.trade_off, *(bound.column for bound in self.bounds)]
        # Whether the time of a fit, or of its scoring, decides anything.
        self.limits_times = any(
            str(name).partition("_")[2] in TIMES for name in columns
        )
        self._check_measurable(config.estimator)

    def _check_measurable(self, estimator: Any) -> None:
        try:
            size_of(estimator if "size" in self.costs else None)
        except Exception as error:  # pickling raises what it likes
            raise ValueError(
                f"The size is that of a pickle, but pickling the estimator raised "
                f"{error!r}. Make it picklable, or use 'latency' or 'fit_time'."
            ) from error
        # A pipeline may get its last step from the space.
        may_predict = hasattr(estimator, "predict") or hasattr(estimator, "steps")
        if "latency" in self.costs and not may_predict:
            raise ValueError(
                f"The latency is the time of predict, which {type(estimator).__name__} "
                "does not have. Use 'size' or 'fit_time' in its place."
            )

    @property
    def has_one_goal(self) -> bool:
        """Whether the objective is the only metric, or the user has named it."""
        is_named = self._wanted is not None or self._config.refit_metric is not None
        return is_named or len(self.names or ()) <= 1

    def objective_scorer(self, scorer: Any) -> Any:
        """Return the part of the search's `scorer` that gives the objective."""
        scorers = named_scorers(scorer)
        return scorers[self.objective] if scorers else scorer

    def _read_bound(self, column: Any, limits: Any) -> Bound:
        is_pair = isinstance(limits, list | tuple) and len(limits) == 2
        if not (is_pair and all(x is None or isinstance(x, Real) for x in limits)):
            raise TypeError(
                f"metric_constraints has {column!r}: {limits!r}. Write the limits as "
                "(low, high), with None for an open end, as in (0.9, None)."
            )
        low = -math.inf if limits[0] is None else float(limits[0])
        high = math.inf if limits[1] is None else float(limits[1])
        if not low <= high or not (math.isfinite(low) or math.isfinite(high)):
            raise ValueError(
                f"metric_constraints has {column!r}: {limits!r}. Give at least one "
                "finite limit, no NaN, and the lower limit first."
            )
        if (
            str(column).startswith(("mean_train_", "std_train_"))
            and not self._has_train
        ):
            raise ValueError(
                f"metric_constraints has {column!r}, which is not computed. "
                "Pass return_train_score=True."
            )
        if not (isinstance(column, str) and COLUMN.fullmatch(column)):
            raise self._unknown(column, ["<metric>"])
        return Bound(column, low, high)

    def _columns(self, names: Sequence[str]) -> list[str]:
        sides = ["test", "train"] if self._has_train else ["test"]
        measures = [f"{side}_{name}" for side in sides for name in names]
        columns = [f"{s}_{m}" for s in ("mean", "std") for m in [*measures, *TIMES]]
        return columns + [f"mean_{name}" for name in COSTS]

    def _unknown(self, column: Any, names: Sequence[str]) -> ValueError:
        columns = self._columns(names)
        return ValueError(
            f"metric_constraints has {column!r}, which is not a column that can be "
            f"bounded.{suggestion(str(column), columns)} Choose from {columns}, or add "
            "the metric to scoring."
        )

    def objective_scores(self, fits: Sequence[Measurement]) -> Array:
        for fit in fits if self.names is None else ():
            if fit.is_multimetric:
                check_refit_for_metrics(self._config.refit, dict(fit.test))
            if fit.is_multimetric or fit.test.get(ONLY_METRIC) is not None:
                self._learn_names(list(fit.test))
                break
        return super().objective_scores(fits)

    def _learn_names(self, names: list[str]) -> None:
        """Check the arguments against the metrics that the scorer gives."""
        if self._wanted is not None and self._wanted not in names:
            raise ValueError(
                f"objective={self._wanted!r} is not one of the metrics {names}."
                f"{suggestion(self._wanted, names)} Name one, or add it to scoring."
            )
        for bound in self.bounds:
            if bound.column not in self._columns(names):
                raise self._unknown(bound.column, names)
        refit = self._config.refit_metric
        self.objective = self._wanted or (refit if refit in names else None) or names[0]
        self.names = names
        wanted, others = self._config.trade_off, set(names) - {self.objective}
        self.trade_off = column_of_trade_off(wanted, names)
        if wanted == self.objective or (wanted is not None and not self.trade_off):
            choices = sorted({*others, *BUILT_IN_COSTS} - {self.objective})
            fault = "is the objective itself" if wanted in names else "is not known"
            raise ValueError(
                f"trade_off={wanted!r} {fault}.{suggestion(str(wanted), choices)} "
                f"Choose from {choices}, or add a second metric to scoring and name it."
            )
