"""The model of the folds, which fills in the cells of a table that did not run.

scores  (n_rows, n_folds)    higher is better; NaN where a cell is empty
places  (n_rows, n_varying)  see `places`
z       (n_rows, n_folds)    the scores on a log scale of their gap to the highest

Each row has a level of its own, about which nothing is assumed. Each fold adds an
effect that varies over the space:

    z[row, fold] = level[row] + effect[fold](row)

An effect is a Gaussian process with its own variance. So a fold on which some rows
collapse is uncertain for all rows that are unlike them, and is no handicap that every
row inherits. Only the *training rows*, which have run on more folds than the others,
can tell an effect from a level.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skbayes._gp.priors import LENGTH_SCALE
from skbayes._gp.process import cholesky
from skbayes._typing import Array
from skbayes.kernels import Matern52

MAX_TRAINING_ROWS = 64
# The log scale is nearly linear for gaps below a width: this constant, times the number
# of folds (at least 5), times the median gap to the highest score. The width grows with
# the folds because the score of one small fold is mostly noise.
WIDTH_PER_FOLD = 0.06
# The parts of an effect's variance: the same for all rows, in proportion to a row's
# first score, and different for each row. The part that varies smoothly is 1.
CONSTANT, SLOPE, NOISE = 3.0, 0.1, 0.05
# An effect's prior standard deviation, as a share of the standard deviation of z.
PRIOR_DEVIATION = 0.3
# In the folds' typical variance, one fold weighs at most as much as this many rows.
MAX_SAY = 3.0
# Updates of the folds' variances. More updates change no decision.
N_UPDATES = 2
# A floor for the variance of a cell that has run, to avoid dividing by zero.
MIN_VARIANCE = 1e-9


class Estimates(NamedTuple):
    """A table without empty cells. A complete row has its own mean, and no error."""

    scores: Array  # (n_rows, n_folds)
    doubts: Array  # (n_rows, n_folds), highest where a fit would tell the most
    means: Array  # (n_rows,)
    errors: Array  # (n_rows,), the standard errors of the means


def fill_in(scores: Array, places: Array) -> Estimates:
    """Return the estimates of a table in which each row has at least one score."""
    is_known = np.isfinite(scores)
    if is_known.all():
        no_doubt = np.zeros(scores.shape)
        return Estimates(scores, no_doubt, scores.mean(axis=1), no_doubt[:, 0])
    z, width = _log_gaps(scores, n_folds=scores.shape[1])
    # Nearly all rows have run on these folds, so their scores there can be compared.
    is_first = is_known.sum(axis=0) == is_known.sum(axis=0).max()
    first = _first_scores(z, is_first)
    n_later = is_known[:, ~is_first].sum(axis=1) + is_known.all(axis=1)
    training = np.lexsort((-first, -n_later))[: np.count_nonzero(n_later)]
    training = training[:MAX_TRAINING_ROWS]
    deviation = np.nanstd(z) or 1.0
    covariance = _covariance(places, first / deviation, training)
    effects = _Effects(z, covariance, training, (PRIOR_DEVIATION * deviation) ** 2)

    # A row's level is the mean of its z less the fold effects, weighted by the
    # precision of each effect.
    weights = is_known / effects.variances
    weights /= weights.sum(axis=1, keepdims=True)
    own = np.nansum(weights * z, axis=1, keepdims=True)
    changes = effects.means - (weights * effects.means).sum(axis=1, keepdims=True)
    # An effect multiplies a row's gap to the highest score, which would overstate the
    # change for a row far behind all training rows. So such a row's gap changes only as
    # much as the worst training row's would.
    worst = first[training].min() if len(training) else 0.0
    share = np.exp(np.minimum(first - worst, 0.0))[:, None]
    predicted = np.maximum(own - np.log1p(share * np.expm1(-changes)), np.nanmin(z))
    highest = np.nanmax(scores)
    filled = np.where(is_known, scores, highest - width * np.expm1(-predicted))

    # How a row's mean moves with each z, and so with the error of each effect.
    slopes = np.where(is_known, 0.0, np.exp(-predicted) / scores.shape[1])
    loadings = slopes - weights * slopes.sum(axis=1, keepdims=True)
    # Scores such as accuracy move in steps, so rows that tie may still be a step apart
    # on another fold. Add a rounding error for each missing fold.
    rounding = _step(scores[:, is_first]) * np.sqrt((~is_known).sum(axis=1) / 12)
    errors = width * np.sqrt(effects.variance_of(loadings))
    errors = np.hypot(errors, rounding / scores.shape[1])
    means = filled.mean(axis=1)
    means = np.where(errors > 0, np.clip(means, np.nanmin(scores), highest), means)
    return Estimates(filled, slopes**2 * effects.variances, means, errors)


def similarities(scores: Array, places: Array) -> Array:
    """Return how alike the model takes any two rows to be, from one score of each."""
    z, _ = _log_gaps(scores, n_folds=1)
    return _smooth_part(places, z / (z.std() or 1.0), np.arange(len(scores)))


def _log_gaps(scores: Array, n_folds: int) -> tuple[Array, float]:
    """Return z, and the gap below which it is linear.

    The log keeps a very poor score from being an outlier, and allows for poor rows
    varying more between folds than good rows do.
    """
    gaps = np.nanmax(scores) - scores
    behind = gaps[gaps > 0]
    if not len(behind):
        return -gaps, 0.0
    width = WIDTH_PER_FOLD * max(n_folds, 5) * np.median(behind)
    width = max(width, 1e-100 * behind.max())  # so that squares stay finite
    return -np.log1p(gaps / width), float(width)


def _step(scores: Array) -> float:
    """Return the least gap within a fold: for accuracy, the worth of one test row."""
    gaps = np.diff(np.sort(scores, axis=0), axis=0)
    steps = gaps[gaps > 0]
    return float(steps.min()) if len(steps) > 2 else 0.0


def _first_scores(z: Array, is_first: Array) -> Array:
    """Return each row's mean on the first folds, or on its own folds if it ran none."""
    has_first = np.isfinite(z[:, is_first]).any(axis=1, keepdims=True)
    return np.nanmean(np.where(is_first | ~has_first, z, np.nan), axis=1)


def _smooth_part(places: Array, first: Array, rows: Array) -> Array:
    """Return the kernel between all rows and some `rows`.

    Rows whose first scores differ are unlike, however near they lie in the space.
    """
    n_varying = places.shape[1]
    scales = [*[LENGTH_SCALE * math.sqrt(n_varying / 2)] * n_varying, 1.0]
    kernel = Matern52(scales, categorical=np.r_[(places < 0).any(axis=0), False])
    inputs = np.column_stack([places, first])
    return kernel(inputs, inputs[rows])


class _Covariance(NamedTuple):
    """The covariance between rows of a fold effect whose variance is 1."""

    with_training: Array  # (n_rows, n_training)
    own: Array  # (n_rows,)


def _covariance(places: Array, first: Array, training: Array) -> _Covariance:
    lead = first - (np.median(first[training]) if len(training) else first.max())
    between = _smooth_part(places, first, training)
    between += CONSTANT + SLOPE * np.outer(lead, lead[training])
    between[training, np.arange(len(training))] += NOISE
    return _Covariance(between, 1 + CONSTANT + NOISE + SLOPE * lead**2)


class _Effects:
    """The posterior of every fold's effect on every row, from a `prior` variance.

    means      (n_rows, n_folds)
    variances  (n_rows, n_folds)  as if the training rows' levels were known
    """

    def __init__(
        self, z: Array, covariance: _Covariance, training: Array, prior: float
    ) -> None:
        known = np.isfinite(z[training])
        # Folds that ran for the same training rows share one inverse.
        patterns, self._groups = np.unique(known.T, axis=0, return_inverse=True)
        self._groups = self._groups.ravel()
        among = covariance.with_training[training]
        self._inverses = np.array([_inverse_on(rows, among) for rows in patterns])
        amplitudes, residuals = self._fit(np.nan_to_num(z[training]), known, prior)
        self._gains = covariance.with_training @ self._inverses
        self.means = covariance.with_training @ self._solved(residuals)
        explained = (self._gains * covariance.with_training).sum(axis=2)
        left = np.maximum(covariance.own - explained, MIN_VARIANCE)
        self.variances = left[self._groups].T * amplitudes

    def _solved(self, columns: Array) -> Array:
        """Return each fold's column times the inverse for that fold."""
        solved = np.empty(columns.shape)
        for group, inverse in enumerate(self._inverses):
            folds = self._groups == group
            solved[:, folds] = inverse @ columns[:, folds]
        return solved

    def _fit(self, z: Array, known: Array, prior: float) -> tuple[Array, Array]:
        """Return each fold's variance, and the training rows' z less their levels.

        The variances follow MacKay's fixed point for the evidence: squared residuals
        over their degrees of freedom. Each is drawn toward the folds' typical one.
        """
        amplitudes, solved = np.full(z.shape[1], prior), self._solved(z)
        for n_updates in range(N_UPDATES + 1):
            weights = np.bincount(self._groups, 1 / amplitudes)
            self._of_levels = _inverse(np.tensordot(weights, self._inverses, 1))
            residuals = z - (self._of_levels @ solved @ (1 / amplitudes))[:, None]
            if n_updates == N_UPDATES:
                break
            squares = (self._solved(residuals) * residuals).sum(axis=0)
            spent = (self._inverses * self._of_levels).sum(axis=(1, 2))[self._groups]
            freedom = np.maximum(known.sum(axis=0) - spent / amplitudes, 0.0)
            # A geometric mean, so that one fold's collapse says little of the others.
            own = np.log((squares + 0.01 * prior) / (freedom + 0.01))
            say = np.minimum(freedom, MAX_SAY)
            typical = math.exp((math.log(prior) + say @ own) / (1 + say.sum()))
            amplitudes = (typical + squares) / (1 + freedom)
        return amplitudes, residuals

    def variance_of(self, loadings: Array) -> Array:
        """Return for each row the variance of its effects, weighted by `loadings`."""
        is_in_group = self._groups[:, None] == np.arange(len(self._inverses))
        on_levels = np.einsum("rg,grt->rt", loadings @ is_in_group, self._gains)
        through_levels = ((on_levels @ self._of_levels) * on_levels).sum(axis=1)
        direct = (loadings**2 * self.variances).sum(axis=1)
        return direct + np.maximum(through_levels, 0)


def _inverse(matrix: Array) -> Array:
    if not len(matrix):
        return matrix
    whitener = lapack.dtrtri(cholesky(matrix, 0.0), lower=True)[0]
    return whitener.T @ whitener


def _inverse_on(rows: Array, matrix: Array) -> Array:
    """Return the inverse of a block of `matrix`, with zeros around it."""
    inverse, block = np.zeros(matrix.shape), np.ix_(rows, rows)
    inverse[block] = _inverse(matrix[block])
    return inverse
