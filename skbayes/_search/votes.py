"""Candidates' predictions in the form in which an ensemble averages them.

votes  (n_rows,) for a regressor, or (n_rows, n_classes): probabilities if the voting
       is soft, and else a 1 for the predicted class
"""

from collections.abc import Sequence

import numpy as np

from skbayes._search.predictions import Kept, joined
from skbayes._typing import Array
from skbayes._workers.job import Arrays

TRIAL_SHARE = 0.1  # of an ensemble, to see whether a newcomer could help it


class Ballot:
    """The test rows of some `folds`, and the way to vote that suits the `winner`.

    `y` are their targets, and `voting` is "soft", "hard", or None for regressors.
    """

    def __init__(self, kept: Kept, folds: Sequence[int], winner: Arrays) -> None:
        self._kept, self.folds = kept, folds
        tests = [kept["test_rows"][fold] for fold in folds]
        self.rows, self.ends = np.concatenate(tests), np.cumsum(list(map(len, tests)))
        self.y, self.voting, self.classes = kept["y"][self.rows].ravel(), None, None
        if "classes" in winner:
            self.voting = "soft" if "predict_proba" in winner else "hard"
            self.classes = kept["classes"][0]
        self.ideal = self._as_votes(self.y)

    def votes(self, by_fold: dict[int, Arrays]) -> Array | None:
        """Return a candidate's votes, or None if it cannot take part."""
        if not all(fold in by_fold for fold in self.folds):
            return None
        name = "predict_proba" if self.voting == "soft" else "predict"
        votes = joined(self._kept, [by_fold[fold] for fold in self.folds], name)
        if votes is None or ("classes" in by_fold[self.folds[0]]) != bool(self.voting):
            return None
        if self.voting == "hard" and votes.ndim > 1:  # scikit-learn cannot stack them
            return None
        votes = votes if self.voting == "soft" else self._as_votes(votes.ravel())
        is_sound = votes.shape == self.ideal.shape and np.isfinite(votes).all()
        return votes if is_sound else None

    def _as_votes(self, labels: Array) -> Array:
        if self.classes is None:
            return labels.astype(float)
        return labels[:, None] == self.classes

    def loss(self, votes: Array, ideal: Array) -> float:
        """Return the log loss of soft votes, or else the squared error."""
        if self.voting == "soft":
            return -np.log(np.maximum(votes[ideal], 1e-15)).mean()
        return np.square(np.subtract(votes, ideal, dtype=float)).mean()


def has_one_target(kept: Kept) -> bool:
    y = kept["y"]
    return isinstance(y, np.ndarray) and y.size == len(y)


def could_help(kept: Kept, best: dict[int, Arrays], other: dict[int, Arrays]) -> bool:
    """Whether a little of `other` makes `best` better, on the folds that both have."""
    folds = sorted(best.keys() & other.keys())
    if not (folds and has_one_target(kept)):
        return False
    try:
        ballot = Ballot(kept, folds, best[folds[0]])
        alone, more = ballot.votes(best), ballot.votes(other)
    except (TypeError, ValueError):  # labels, but no classifier
        return False
    if alone is None or more is None:
        return False
    blend = (1 - TRIAL_SHARE) * alone + TRIAL_SHARE * more
    return ballot.loss(blend, ballot.ideal) < ballot.loss(alone, ballot.ideal)
