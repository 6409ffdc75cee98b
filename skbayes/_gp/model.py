"""A fitted model: a GP with its warp, and the incumbent that a point has to beat."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from skbayes._gp.likelihood import TrainingSet, variance_of
from skbayes._gp.priors import KernelPrior
from skbayes._gp.process import GaussianProcess
from skbayes._gp.warp import Warp
from skbayes._typing import Array


@dataclass(frozen=True)
class Model:
    """A Gaussian process fitted to warped values, with the warp that leads back.

    `noise` is the fitted noise's standard deviation, in the GP's units. It leaves out
    the extra error of values that are only estimates.
    """

    gp: GaussianProcess
    warp: Warp
    noise: float

    @classmethod
    def conditioned(
        cls, kernel_prior: KernelPrior, theta: Array, data: TrainingSet
    ) -> "Model":
        """Return the model of `data` at the hyperparameters `theta`."""
        amplitude, variance = np.exp(theta[-3:-1])
        warp = data.warp(theta[-1])
        shape, z = kernel_prior.kernel(theta[:-3]), warp.forward(data.y)
        noise = variance
        if data.errors is not None and data.errors.any():
            noise = variance + variance_of(data.errors * warp.steepness(data.y))[0]
        gp = GaussianProcess.conditioned(amplitude, shape, noise, data.X, z)
        return cls(gp, warp, float(np.sqrt(variance)))

    def median(self, X: Array) -> Array:
        """Return the posterior median at `X`, in the values' own units."""
        return self.warp.inverse(self.gp.mean(X))

    def log_p_below(self, value: float, X: Array) -> Array:
        """Return the log probability of a new observation at `X` under `value`."""
        mean, std = self.gp.posterior(X)
        return log_ndtr((self.warp.forward(value) - mean) / np.hypot(std, self.noise))


@dataclass(frozen=True)
class Incumbent:
    """The best values so far, with the worst and the noise for scale.

    All are in the GP's units, where lower is better.
    """

    lowest_mean: float
    lowest_observed: float
    highest_observed: float
    noise: float
    warp: Warp

    def target(self, kind: str, better_by: float) -> float:
        """Return the value to beat, made harder by `better_by` in the real units."""
        level = self.lowest_observed if kind == "observed" else self.lowest_mean
        if not better_by:
            return level
        return float(self.warp.forward(self.warp.inverse(level) - better_by))
