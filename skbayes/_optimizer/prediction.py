"""What an engine's models expect, in the objective's own units."""

import numpy as np

from skbayes._optimizer.blas import one_blas_thread
from skbayes._optimizer.plain_engine import PlainEngine
from skbayes._optimizer.records import Prediction
from skbayes._typing import Array, Params


def predict(engine: PlainEngine, X: Array, sigmas: float = 2.0) -> Prediction:
    """Return the prediction at the features `X`."""
    surrogates = engine.surrogates
    with one_blas_thread():
        objective, log_seconds = surrogates.objective, surrogates.log_seconds
        value, lower, upper, seconds = np.full((4, len(X)), np.nan)
        if objective is not None:
            mean, std = objective.gp.posterior(X)
            sign = engine.history.sign
            value, lower, upper = (
                sign * objective.warp.inverse(mean + sign * side * sigmas * std)
                for side in (0, -1, 1)
            )
        if log_seconds is not None:
            seconds = np.exp(log_seconds.median(X))
        p_feasible = np.exp(surrogates.log_p_feasible(X))
    return Prediction(value, lower, upper, p_feasible, seconds)


def model_optimum(engine: PlainEngine) -> tuple[Params, float] | None:
    """Return the feasible point with the best posterior mean, and that mean."""
    with one_blas_thread():
        proposer = engine.proposer()
        unit = proposer.optimum() if proposer else None
    if unit is None:
        return None
    value = predict(engine, engine.space.features(unit[None])).value[0]
    return engine.space.decode(unit), float(value)
