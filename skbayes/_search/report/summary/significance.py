"""Which candidates differ from the winner by more than noise.

differences  (n_others, n_folds)  the winner's score less each other's, fold by fold

This is the corrected paired t-test of Nadeau and Bengio, Inference for the
Generalization Error (2003). Training sets overlap, so the variance of a mean over k
folds is that of one fold times 1 / k + n_test / n_train, and not just 1 / k.
"""

import numpy as np
from scipy import stats

from skbayes._run.means import spread
from skbayes._typing import Array

LEVEL = 0.05
N_POOLED = 10


def corrected_error(scores: Array, test_ratio: float) -> Array:
    """Return the standard error of the mean along the last axis, which is the folds."""
    return spread(scores) * np.sqrt(1 / scores.shape[-1] + test_ratio)


def is_clear_of(limit: float, scores: Array, test_ratio: float) -> bool:
    """Whether the mean of `scores` is on its side of `limit` by more than noise."""
    margin = stats.t.isf(LEVEL, len(scores) - 1) * corrected_error(scores, test_ratio)
    return bool(abs(scores.mean() - limit) >= margin)


def compare(differences: Array, test_ratio: float) -> tuple[Array, Array]:
    """Return which rows are within noise of zero, and which are clearly not.

    Some are neither: they pass the test alone, but not as one of so many comparisons.
    """
    n_others, n_folds = differences.shape
    gaps, freedom = np.abs(differences.mean(axis=1)), n_folds - 1
    errors = corrected_error(differences, test_ratio)
    is_close = gaps <= stats.t.isf(LEVEL / 2, freedom) * errors
    # The winner was picked for being ahead, so every pair counts as a comparison. A few
    # folds estimate a row's standard error too poorly for so strict a level. So pool it
    # with the errors of the rows nearest the winner, each as one degree of freedom.
    nearest = errors[np.argsort(gaps)][np.sort(gaps) > 0][: N_POOLED + 1]
    if n_pooled := max(len(nearest) - 1, 0):
        pooled = np.hypot(freedom**0.5 * errors, n_pooled**0.5 * np.median(nearest))
        errors = pooled / (freedom + n_pooled) ** 0.5
    n_pairs = n_others * (n_others + 1) / 2
    strict = stats.t.isf(LEVEL / 2 / n_pairs, freedom + n_pooled) if n_others else 0
    return is_close, ~is_close & (gaps > strict * errors)
