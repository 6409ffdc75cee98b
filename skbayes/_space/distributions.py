"""Axes for scipy distributions. A position u in [0, 1] stands for the u-quantile."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from skbayes._space.axes import Axis, is_number
from skbayes._typing import Array

# The probability that is cut off at an infinite end of the support, and at a finite
# end. A sampler would not draw the finite end itself, which is often not a valid value.
OPEN_TAIL, CLOSED_TAIL = 1e-3, 1e-6
N_QUANTILES = 4096  # of a discrete distribution, whose quantiles are slow to compute


class QuantileAxis(Axis):
    """The axis of a continuous distribution."""

    def __init__(self, distribution: Any) -> None:
        self._distribution, self.size = distribution, math.inf
        first, last = distribution.support()
        self._support = float(first), float(last)
        lower, upper = (
            CLOSED_TAIL if math.isfinite(end) else OPEN_TAIL for end in self._support
        )
        self._reach = lower, 1 - upper
        low, middle, high = self._quantiles(np.array([0.05, 0.5, 0.95]))
        self.log = bool(low > 0 and high - middle > 3 * (middle - low))

    def _quantiles(self, unit: Array) -> Array:
        inverse = getattr(self._distribution, "ppf", None) or self._distribution.icdf
        return np.clip(inverse(np.clip(unit, *self._reach)), *self._support)

    def numbers(self, unit: Array) -> Array:
        return self._quantiles(unit)

    def value(self, unit: float) -> float:
        return float(self.numbers(np.asarray(unit)))

    def find(self, value: Any) -> tuple[float, float] | None:
        if not is_number(value) or not self._support[0] <= value <= self._support[1]:
            return None
        return float(value), float(self._distribution.cdf(value))


class DiscreteAxis(QuantileAxis):
    """The axis of a discrete distribution: its values at finitely many quantiles."""

    def __init__(self, distribution: Any) -> None:
        super().__init__(distribution)
        self._table = self._quantiles(np.linspace(0, 1, N_QUANTILES))
        values, starts, rows, counts = np.unique(
            self._table, return_index=True, return_inverse=True, return_counts=True
        )
        self._middles = ((starts + counts / 2) / N_QUANTILES)[rows]
        self._values, self.size = [_whole(value) for value in values], len(values)

    def _rows(self, unit: Array) -> Array:
        return np.minimum((unit * N_QUANTILES).astype(int), N_QUANTILES - 1)

    def numbers(self, unit: Array) -> Array:
        return self._table[self._rows(unit)]

    def features(self, unit: Array) -> Array:
        return self._middles[self._rows(unit)]

    def value(self, unit: float) -> float:
        return _whole(super().value(unit))

    def find(self, value: Any) -> tuple[float, float] | None:
        if not is_number(value):
            return None
        row = min(int(np.searchsorted(self._table, value)), N_QUANTILES - 1)
        if self._table[row] != value and not self._distribution.pmf(value) > 0:
            return None
        return _whole(value), float(self._middles[row])

    def listed(self) -> Iterable[float]:
        return self._values


def _whole(number: float) -> float:
    return int(number) if float(number).is_integer() else float(number)
