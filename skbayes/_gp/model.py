"""A fitted model: a GP, and the warp between its values and the real ones."""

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

    `noise` is the standard deviation of an exact observation, in the GP's units.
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
