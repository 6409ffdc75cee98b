"""Decide from a few folds that a candidate has lost.

Folds differ in difficulty far more than good candidates differ from each other, so a
candidate is compared with the leaders fold by fold.

table   (n_leaders, n_folds)  the best feasible candidates' scores; higher is better
scores  (n_run,)              a candidate's scores on the first folds

A fold that fails for every candidate is NaN in both, and is left out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skbayes._optimizer.history import MAX_MAGNITUDE
from skbayes._typing import Array

N_LEADERS = 5
MARGIN = 1.0  # standard errors
BAD_LUCK = 0.7  # likewise


def spread(scores: Array) -> Array:
    """Return the standard deviation along the last axis, however large or small."""
    # A power of two changes no digit, and keeps the squares in range.
    exponent = np.frexp(np.abs(scores).max(axis=-1))[1]
    scaled = np.ldexp(scores, -exponent[..., None])
    return np.ldexp(scaled.std(axis=-1, ddof=1), exponent)


def standard_error(scores: Array) -> float | None:
    """Return the standard error of the mean of fold scores, or None for one fold."""
    return float(spread(scores) / len(scores) ** 0.5) if len(scores) > 1 else None


@dataclass(frozen=True)
class Leaders:
    """The fold scores of the best candidates, against which others are pruned."""

    table: Array

    def joined_by(self, scores: Array) -> "Leaders":
        table = np.vstack([self.table, np.clip(scores, -MAX_MAGNITUDE, MAX_MAGNITUDE)])
        table[-1, ~np.isfinite(scores)] = np.nan
        order = np.argsort(-np.nanmean(table, axis=1), kind="stable")
        return Leaders(table[order[:N_LEADERS]])

    @cached_property
    def has_score(self) -> Array:
        """For each fold, whether the leaders have a score on it."""
        return np.isnan(self.table).sum(axis=0) == 0

    @cached_property
    def _scored(self) -> Array:
        return self.table.compress(self.has_score, axis=1)

    @cached_property
    def _fold_effects(self) -> Array:
        """How easy each fold is, by the leaders that are not far behind the best."""
        table = self._scored
        means, best = table.mean(axis=1), table[0]
        typical = table[means >= means[0] - best.std(ddof=1)].mean(axis=0)
        return typical - typical.mean()

    @cached_property
    def _variance(self) -> float:
        """Of a fold's paired difference. The best's own scatter is a cautious cap."""
        table = self._scored
        variance = table[0].var(ddof=1)
        if len(table) > 1:
            # The median, since an early leader may be poor and wildly scattered.
            paired = (table[1:] - table[0]).var(axis=1, ddof=1)
            variance = min(variance, np.median(paired))
        return float(variance)

    def _comparable(self, scores: Array) -> Array:
        return scores[self.has_score[: len(scores)] & np.isfinite(scores)]

    def estimate(self, scores: Array) -> float:
        """Return the mean score over all folds that `scores` point to."""
        scores = self._comparable(scores)
        if len(self.table) and 0 < len(scores) < self.has_score.sum():
            scores = scores - self._fold_effects[: len(scores)]
        return float(scores.mean()) if len(scores) else np.nan

    def standard_error(self, n_run: int) -> float:
        """Return the standard error of an estimate from `n_run` folds."""
        # The folds that ran are part of the final mean, so only the rest is in doubt.
        return float(np.sqrt(self._variance * (1 / n_run - 1 / self.has_score.sum())))

    def estimate_if_pruned(self, scores: Array) -> float:
        """Allow for selection: a pruned candidate was unlucky, on average."""
        n_run = len(self._comparable(scores))
        return self.estimate(scores) + BAD_LUCK * self.standard_error(n_run)

    def have_beaten(self, scores: Array) -> bool:
        """Whether a candidate with these first scores is clearly behind the best."""
        n_run, best = len(self._comparable(scores)), self._scored[0]
        # One that scores where the leaders cannot is ahead of them all.
        if not 0 < n_run < len(best) or n_run < np.isfinite(scores).sum():
            return False
        rounding = 1e-12 * np.abs(best).max()  # a tie is no loss
        reach = self.estimate(scores) + MARGIN * self.standard_error(n_run)
        return bool(reach < best.mean() - rounding)
