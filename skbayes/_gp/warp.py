"""The map from values in their own units to the standardised ones that a GP sees.

A few terrible scores would take up a GP's whole range and flatten the differences
among the good ones. So the gap to the best value goes through a logarithm:

    z = (sign(gap) * log1p(|gap| / width) - centre) / spread

A width far above the gaps makes the map linear.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skbayes._typing import Array

MAX_EXPONENT = 700.0  # exp overflows past 709


def bend(gaps: Any) -> Array:
    """Return sign(gap) * log1p(|gap|), for gaps in units of the width."""
    return np.copysign(np.log1p(np.abs(gaps)), gaps)


def with_slopes(
    gaps: Array, width: float
) -> tuple[Array, Array, float, float, Array, Array]:
    """Return z, the log Jacobian and dz / dgap, each followed by its slope.

    Slopes are derivatives in log(width). The last one is that of log(dz / dgap).
    """
    n, gaps = len(gaps), gaps / width
    stretch = 1 + np.abs(gaps)
    bent, bent_slope = bend(gaps), -gaps / stretch
    centred = bent - bent.sum() / n
    spread = np.sqrt(centred @ centred / n)
    z = centred / spread
    log_spread_slope = z @ bent_slope / (n * spread)
    z_slope = (bent_slope - bent_slope.sum() / n) / spread - z * log_spread_slope
    log_jacobian = -np.abs(bent).sum() - n * np.log(width * spread)
    steepness = 1 / (stretch * width * spread)
    log_slope = -1 / stretch - log_spread_slope
    return z, z_slope, log_jacobian, log_slope.sum(), steepness, log_slope


def typical_gap(X: Array, gaps: Array) -> float:
    """Return the lower quartile of the gaps over the space, or 1 if all are zero.

    Each gap is weighted by its point's distance to the nearest neighbour. Otherwise the
    quartile would collapse as soon as points crowd about the best.
    """
    rows = np.flatnonzero(gaps)
    if not len(rows):
        return 1.0
    distances = cdist(X[rows], X)
    distances[distances == 0] = np.inf  # the point itself, and its repeats
    sizes, weights = np.abs(gaps[rows]), np.minimum(distances.min(axis=1), 1.0)
    order = np.argsort(sizes)
    shares = np.cumsum(weights[order])
    quartile = sizes[order[np.searchsorted(shares, shares[-1] / 4)]]
    # The floor keeps gap / width finite between denormal and huge values.
    return float(max(quartile, 1e-200 * sizes.max()))


@dataclass(frozen=True)
class Warp:
    """The map from values to a GP's units, and back. `width=None` only standardises."""

    anchor: float = 0.0
    width: float | None = None
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def standardising(cls, y: Array, anchor: float, width: float | None) -> "Warp":
        """Return the warp under which `y` has mean 0 and variance 1."""
        bent = cls(anchor, width).forward(y)
        spread = float(bent.std()) if bent.min() < bent.max() else 1.0
        return cls(anchor, width, float(bent.mean()), spread)

    def forward(self, y: Any) -> Array:
        gap = y - self.anchor
        if self.width is not None:
            gap = bend(gap / self.width)
        return (gap - self.centre) / self.spread

    def steepness(self, y: Array) -> Array:
        """Return dz / dy."""
        stretch = 1.0 if self.width is None else self.width + np.abs(y - self.anchor)
        return np.ones_like(y) / stretch / self.spread

    def inverse(self, z: Any) -> Array:
        gap = z * self.spread + self.centre
        if self.width is not None:
            limit = MAX_EXPONENT - max(np.log(self.width), 0)
            gap = (
                np.copysign(np.expm1(np.minimum(np.abs(gap), limit)), gap) * self.width
            )
        return gap + self.anchor
