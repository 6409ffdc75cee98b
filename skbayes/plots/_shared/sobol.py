"""Sobol indices: the share of the predicted objective's variance due to each factor.

first   (n_factors,)  the share that a factor explains alone
total   (n_factors,)  the share that it has any part in

Both come from two samples, and from copies of the first with one factor taken from
the second: Saltelli's estimator for `first`, and Jansen's for `total`.
"""

import numpy as np

from skbayes._compat import sobol
from skbayes._optimizer.view import ModelView
from skbayes._space.space import Space
from skbayes._typing import Array
from skbayes.plots._shared.extent import HUGE_GAPS, UNBOUNDED, Interval, is_within

N_PREDICTIONS = 2**17  # the budget for one set of indices, unless MIN_SAMPLES need more
MIN_SAMPLES, MAX_SAMPLES = 2**7, 2**12
N_SUBSAMPLES = 12
MIN_SPREAD = 1e-12  # of the values' size, under which the spread is only rounding

# A factor is a parameter's name, or None for the choice among the subspaces.
Indices = dict[str | None, tuple[float, float]]  # each factor's first and total


def set_by_subspace(space: Space) -> list[str]:
    """Return the parameters that differ between subspaces, but vary within none."""
    return [
        name
        for name, column in space.columns.items()
        if all(axis.size == 1 for axis in column.axes)
    ]


def cap_of(models: ModelView) -> Interval:
    """Return what predictions are clipped to, lest a few huge values decide it all."""
    known = models.values[np.isfinite(models.values)]
    usual = known[is_within(known, models.values_near_best(HUGE_GAPS))]
    return UNBOUNDED if len(usual) == len(known) else (usual.min(), usual.max())


def sobol_indices(models: ModelView, most_samples: int = MAX_SAMPLES) -> Indices:
    """Return the indices, the largest total first. A flat model has none."""
    space, fixed = models.space, set_by_subspace(models.space)
    slots: dict[str | None, int] = {None: 0} if len(space.subspaces) > 1 else {}
    slots |= {name: space.slots[name] for name in space.columns if name not in fixed}
    A, B = _two_samples(space, len(slots), most_samples)
    cap = cap_of(models)
    at_A, at_B = np.clip([models.value(A), models.value(B)], *cap)
    both = np.concatenate([at_A, at_B])
    spread = np.ptp(both)  # dividing by it keeps the squares finite
    if not spread > MIN_SPREAD * np.abs(both).max():
        return {}
    columns = np.arange(A.shape[1])
    mixed = [models.value(np.where(columns == s, B, A)) for s in slots.values()]
    changes, variance = (np.clip(mixed, *cap) - at_A) / spread, np.var(both / spread)
    total = np.minimum(np.mean(changes**2, axis=1) / (2 * variance), 1)
    first = np.mean((at_B - both.mean()) / spread * changes, axis=1) / variance
    first, factors = np.clip(first, 0, total), list(slots)
    order = np.argsort(-total, kind="stable")
    return {factors[row]: (first[row], total[row]) for row in order}


def ranges_of_totals(models: ModelView, indices: Indices) -> dict[str | None, Interval]:
    """Return how far each total index moves when the model sees only some trials.

    The models are fitted anew, as most of the doubt lies in their length scales.
    """
    rng, n_trials = np.random.default_rng(0), len(models.trials)
    totals = []
    for _ in range(N_SUBSAMPLES):
        part = models.of_rows(np.sort(rng.permutation(n_trials)[: 2 * n_trials // 3]))
        found = (
            sobol_indices(part, 2 * MIN_SAMPLES) if part.has_objective_model() else {}
        )
        totals.append([found.get(factor, (0.0, 0.0))[1] for factor in indices])
    lows, highs = np.quantile(totals, [0.05, 0.95], axis=0)
    return {
        factor: (min(low, indices[factor][1]), max(high, indices[factor][1]))
        for factor, low, high in zip(indices, lows, highs, strict=True)
    }


def _two_samples(space: Space, n_factors: int, most: int) -> list[Array]:
    rng = np.random.default_rng(0)
    affordable = 2 ** int(np.log2(N_PREDICTIONS / (n_factors + 2)))
    n = min(max(affordable, MIN_SAMPLES), most)
    samples = np.hsplit(sobol(2 * (1 + len(space.names)), rng).random(n), 2)
    subspaces = np.unique(space.sample(rng, MAX_SAMPLES)[:, 0])
    for units in samples:
        units[:, 0] = subspaces[(units[:, 0] * len(subspaces)).astype(int)]
    return samples
