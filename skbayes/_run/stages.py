"""The stages of a race: in which order folds run, and how many at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skbayes._typing import Array

# The fewest test rows in a stage, unless that takes over a third of the folds.
MIN_TEST_ROWS = 20
MAX_STAGES = 20
# Training sets count as unequal if the largest has over this many times the rows of the
# smallest.
UNEQUAL = 1.5


@dataclass(frozen=True)
class Stages:
    """The `order` of the folds. A candidate is judged after every `size` of them."""

    order: Array
    size: int

    @classmethod
    def single(cls, fold_sizes: Sequence[tuple[int, int]]) -> "Stages":
        """Return the stages of a run that judges nothing before its last fold."""
        return cls(np.arange(len(fold_sizes)), len(fold_sizes))

    @classmethod
    def fair(cls, fold_sizes: Sequence[tuple[int, int]]) -> "Stages":
        """Return stages that are each a fair sample of folds of these sizes.

        One test row says nothing, and a short training set favours simple models.
        """
        (n_train, n_test), n_folds = np.transpose(fold_sizes), len(fold_sizes)
        for_rows = min(
            math.ceil(MIN_TEST_ROWS / max(n_test.mean(), 1)), math.ceil(n_folds / 3)
        )
        size = max(for_rows, math.ceil(n_folds / MAX_STAGES))
        if n_train.max() > UNEQUAL * n_train.min():
            size = max(size, min(3, n_folds // 2))
        elif size == 1:
            return cls(np.arange(n_folds), 1)
        # Order the folds so that any first few are spread evenly over the training
        # sizes: start at the median, and step by the golden ratio. The shortest
        # training set comes late, since it misleads the most.
        places = (0.5 + np.arange(n_folds) * (3 - math.sqrt(5)) / 2) % 1
        ranks = np.argsort(np.argsort(places))
        return cls(np.argsort(n_train, kind="stable")[ranks], size)
