"""Acquisitions: how much a point is worth trying.

Pass an instance as a search's `acquisition`, in place of a string, to set its options.

mean, std  (n,)  the objective's posterior, standardised; lower is better
m                the incumbent: the value to beat
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from skbayes._gp.model import Incumbent as _Incumbent
from skbayes._typing import Array
from skbayes._validation import read_size as _read_size

__all__ = ["ExpectedImprovement", "LowerConfidenceBound", "ProbabilityOfImprovement"]


@dataclass(frozen=True)
class ExpectedImprovement:
    """Maximise E[max(0, m - xi - f)] / seconds ** cost_exponent.

    Parameters
    ----------
    xi : float, default=0.0
        Count only improvements beyond this, in the objective's units.
    cost_exponent : float, default=0.0
        1 gives expected improvement per second, and 0 ignores time.
    exploration_ratio : float, default=None
        Propose again, with more variance between the observations, when a point's
        standard deviation is under this multiple of the noise. The "plus" names
        use 0.5.
    incumbent : {"mean", "observed"}, default="mean"
        Whether m is the lowest posterior mean, or the best value observed.

    Examples
    --------
    >>> from skbayes import Optimizer, Real
    >>> from skbayes.acquisition import ExpectedImprovement
    >>> optimizer = Optimizer({"x": Real(0, 1)}, acquisition=ExpectedImprovement(0.1))
    """

    xi: float = 0.0
    _: KW_ONLY
    cost_exponent: float = 0.0
    exploration_ratio: float | None = None
    incumbent: str = "mean"

    def __post_init__(self) -> None:
        _read_size(self.xi, "xi")
        _read_size(self.cost_exponent, "cost_exponent")
        if self.exploration_ratio is not None:
            _read_size(self.exploration_ratio, "exploration_ratio")
        _check_incumbent(self.incumbent)

    def _log_value(self, mean: Array, std: Array, incumbent: _Incumbent) -> Array:
        target = incumbent.target(self.incumbent, self.xi)
        return np.log(std) + _log_unit_improvement((target - mean) / std)


@dataclass(frozen=True)
class ProbabilityOfImprovement:
    """Maximise P(f < m - margin).

    Parameters
    ----------
    margin : float, default=None
        In the objective's units. None is the fitted noise.
    incumbent : {"mean", "observed"}, default="mean"
        Whether m is the lowest posterior mean, or the best value observed.
    """

    margin: float | None = None
    _: KW_ONLY
    incumbent: str = "mean"

    def __post_init__(self) -> None:
        if self.margin is not None:
            _read_size(self.margin, "margin")
        _check_incumbent(self.incumbent)

    def _log_value(self, mean: Array, std: Array, incumbent: _Incumbent) -> Array:
        target = incumbent.target(self.incumbent, self.margin or 0.0)
        if self.margin is None:
            target -= incumbent.noise
        return log_ndtr((target - mean) / std)


@dataclass(frozen=True)
class LowerConfidenceBound:
    """Maximise kappa * std - mean.

    It is counted from the worst value observed, which makes it positive, so that the
    probability of a successful fit can weigh it.

    Parameters
    ----------
    kappa : float, default=2.0
        Higher explores more.
    """

    kappa: float = 2.0

    def __post_init__(self) -> None:
        _read_size(self.kappa, "kappa")

    def _log_value(self, mean: Array, std: Array, incumbent: _Incumbent) -> Array:
        shifted = incumbent.highest_observed + self.kappa * std - mean
        return np.log(np.maximum(shifted, np.finfo(float).tiny))


def _log_unit_improvement(z: Array) -> Array:
    """Return log(pdf(z) + z cdf(z)), whose two terms cancel for a negative z."""
    log_pdf = -0.5 * (z * z + math.log(2 * math.pi))
    # Below zero this is pdf(z) (1 - |z| R(|z|)), where R is Mills' ratio. Far out,
    # the bracket cancels too, and tends to 1 / z².
    size = np.abs(z)
    bracket = 1 - size * math.sqrt(math.pi / 2) * erfcx(size / math.sqrt(2))
    far, above = size > 1e4, z > 0
    bracket[far] = size[far] ** -2.0
    result = log_pdf + np.log(bracket)
    result[above] = np.log(np.exp(log_pdf[above]) + z[above] * ndtr(z[above]))
    return result


def _check_incumbent(value: Any) -> None:
    if value not in ("mean", "observed"):
        raise ValueError(
            f"incumbent={value!r} is not known. Pass 'mean' or 'observed'."
        )
