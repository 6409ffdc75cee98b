"""Candidates' predictions in the form in which an ensemble averages them.

votes  (n_rows,) for a regressor, or (n_rows, n_classes): probabilities if the voting
       is soft, and else a 1 for the predicted class
"""

from collections.abc import Sequence

import numpy as np

from skbayes._search.predictions import ByFold, Kept, joined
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

    def votes(self, by_fold: ByFold) -> Array | None:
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


def could_help(kept: Kept, best: ByFold, other: ByFold) -> bool:
    """Whether a little of `other` makes `best` better, on the folds that both have."""
    ballot, votes = _on_common_folds(kept, [best, other])
    if ballot is None or len(votes) < 2:
        return False
    blend = (1 - TRIAL_SHARE) * votes[0] + TRIAL_SHARE * votes[1]
    return ballot.loss(blend, ballot.ideal) < ballot.loss(votes[0], ballot.ideal)


def best_partners(kept: Kept, candidates: Sequence[ByFold], n: int) -> list[int]:
    """Return `n` of the `candidates` that go best with the first, one after another."""
    ballot, votes = _on_common_folds(kept, candidates)
    if ballot is None:
        return []
    total, partners = votes.pop(0).astype(float), []
    for size in range(2, 2 + min(n, len(votes))):
        blends = ((place, (total + one) / size) for place, one in votes.items())
        losses = {place: ballot.loss(blend, ballot.ideal) for place, blend in blends}
        partners.append(min(losses, key=losses.__getitem__))
        total += votes.pop(partners[-1])
    return partners


def _on_common_folds(
    kept: Kept, candidates: Sequence[ByFold]
) -> tuple[Ballot | None, dict[int, Array]]:
    """Return the first candidate's ballot, if any, and the votes by position."""
    first = candidates[0]
    folds = sorted(first.keys() & min(filter(None, candidates), key=len, default=()))
    if not (folds and has_one_target(kept)):
        return None, {}
    try:
        ballot = Ballot(kept, folds, first[folds[0]])
        found = enumerate(map(ballot.votes, candidates))
        votes = {place: one for place, one in found if one is not None}
    except (TypeError, ValueError):  # labels, but no classifier
        return None, {}
    return (ballot, votes) if 0 in votes else (None, {})
