"""Candidates' predictions in the form in which an ensemble averages them.

votes  (n_rows,) for a regressor, or (n_rows, n_classes): probabilities if the voting
       is soft, and else a 1 for the predicted class
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skbayes._search.running.predictions import ByFold, Kept, joined
from skbayes._typing import Array
from skbayes._workers.fit import Arrays

TRIAL_SHARE = 0.1  # the weight at which `could_help` blends in another candidate


class VoteTable:
    """The test rows of some `folds`, and the way to vote that suits the `winner`.

    `parts` has a slice of the rows for each fold, and `targets` are their part of `y`.
    `voting` is "soft", "hard", or None for regressors, which predict `shape` for a row.
    """

    def __init__(self, kept: Kept, folds: Sequence[int], winner: ByFold) -> None:
        self.folds, first = folds, winner[folds[0]]
        tests = [kept["test_rows"][fold] for fold in folds]
        ends = np.cumsum(list(map(len, tests))).tolist()
        self.rows, self.parts = (
            np.concatenate(tests),
            list(map(slice, [0, *ends], ends)),
        )
        self.targets, self.shape = kept["y"][self.rows], first["predict"].shape[1:]
        self.voting: str | None = None
        self.classes: Any = None
        if _has_classes(first):
            self.voting = "soft" if "predict_proba" in first else "hard"
            # Take the model's classes: in `y`, -1 may mark a row without a label.
            self.classes = np.unique(np.hstack([winner[k]["classes"] for k in folds]))
        self.ideal = self._as_votes(self.targets.ravel())

    def joined(self, by_fold: ByFold, method: str) -> Array | None:
        """Return one kind of a candidate's predictions for the rows, if it has them."""
        classes = [] if self.classes is None else [self.classes]
        return joined(classes, [by_fold.get(fold, {}) for fold in self.folds], method)

    def votes(self, by_fold: ByFold) -> Array | None:
        """Return a candidate's votes, or None if it cannot take part."""
        is_soft = self.voting == "soft"
        votes = self.joined(by_fold, "predict_proba" if is_soft else "predict")
        if votes is None or _has_classes(by_fold[self.folds[0]]) != bool(self.voting):
            return None
        found = (by_fold[fold]["classes"] for fold in self.folds if self.voting)
        if not all(np.isin(classes, self.classes).all() for classes in found):
            return None
        votes = votes if is_soft else self._as_votes(votes.ravel())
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


def _has_classes(arrays: Arrays) -> bool:
    """Whether predictions come with classes. CatBoost's regressor lists none."""
    return np.size(arrays.get("classes", ())) > 0


def has_one_target(kept: Kept) -> bool:
    y = kept["y"]
    return isinstance(y, np.ndarray) and y.size == len(y)


def could_help(kept: Kept, best: ByFold, other: ByFold) -> bool:
    """Whether a little of `other` makes `best` better, on the folds that both have."""
    vote_table, votes = _on_common_folds(kept, [best, other])
    if vote_table is None or len(votes) < 2:
        return False
    blend = (1 - TRIAL_SHARE) * votes[0] + TRIAL_SHARE * votes[1]
    return vote_table.loss(blend, vote_table.ideal) < vote_table.loss(
        votes[0], vote_table.ideal
    )


def best_partners(kept: Kept, candidates: Sequence[ByFold], n: int) -> list[int]:
    """Return the positions of up to `n` greedy picks to blend with `candidates[0]`."""
    vote_table, votes = _on_common_folds(kept, candidates)
    if vote_table is None:
        return []
    total, partners = votes.pop(0).astype(float), []
    for size in range(2, 2 + min(n, len(votes))):
        blends = (
            (place, (total + own_votes) / size) for place, own_votes in votes.items()
        )
        losses = {
            place: vote_table.loss(blend, vote_table.ideal) for place, blend in blends
        }
        partners.append(min(losses, key=losses.__getitem__))
        total += votes.pop(partners[-1])
    return partners


def _on_common_folds(
    kept: Kept, candidates: Sequence[ByFold]
) -> tuple[VoteTable | None, dict[int, Array]]:
    """Return the first candidate's vote table, if any, and the votes by position."""
    first = candidates[0]
    folds = sorted(first.keys() & min(filter(None, candidates), key=len, default=()))
    if not (folds and has_one_target(kept)):
        return None, {}
    try:
        vote_table = VoteTable(kept, folds, first)
        found = enumerate(map(vote_table.votes, candidates))
        votes = {
            place: own_votes for place, own_votes in found if own_votes is not None
        }
    except (LookupError, TypeError, ValueError):  # no classifier, and no regressor
        return None, {}
    return (vote_table, votes) if 0 in votes else (None, {})
