"""The scores that an ensemble would get, from its votes and the search's scorers.

Predictions suffice for a scorer if they give the winner the scores that it has.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from skbayes._compat import asks_for_labels, metric_of, noted_warnings, only_predicts
from skbayes._search.metrics import TIMES
from skbayes._search.outcome import Outcome
from skbayes._search.predictions import Kept, joined
from skbayes._search.votes import Ballot
from skbayes._typing import Array

# The winner was picked for a lucky score, so an ensemble with a lower loss may fall
# this many of its standard errors short of that.
SLACK = 0.5
# These choose as the ballot's own loss does, which is quicker, or they are not smooth.
BY_THE_BALLOT = (
    None,
    metrics.log_loss,
    metrics.mean_squared_error,
    metrics.root_mean_squared_error,
    metrics.r2_score,
    metrics.max_error,
    metrics.median_absolute_error,
    metrics.top_k_accuracy_score,
)


class _Regressor(RegressorMixin, BaseEstimator):
    """Predicts the votes that it is given as `X`."""

    def predict(self, X: Array) -> Array:
        return X


class _Classifier(ClassifierMixin, BaseEstimator):
    """Predicts the votes that it is given as `X`."""

    def __init__(self, classes_: Any) -> None:
        self.classes_ = classes_

    def predict(self, X: Array) -> Array:
        return self.classes_[X.argmax(axis=1)]

    def predict_proba(self, X: Array) -> Array:
        return X


class Rescoring:
    """Scores votes in the metrics of an `outcome` for which predictions suffice."""

    def __init__(self, outcome: Outcome, kept: Kept, ballot: Ballot) -> None:
        self._outcome, self._ballot = outcome, ballot
        self._model = _Classifier(ballot.classes) if ballot.voting else _Regressor()
        scorer, weights = outcome.search.scorer_, kept["sample_weight"]
        self._scorers = scorer if isinstance(scorer, dict) else {"score": scorer}
        self._weights: dict[str, Any] = {}  # for each metric that can be scored
        self._bounds = outcome.search.metric_constraints or {}
        for name, scorer in self._scorers.items():
            is_wanted = name == outcome.metric or any(
                column.endswith(f"_test_{name}") for column in self._bounds
            )
            if is_wanted and only_predicts(scorer):
                self._learn(
                    name, kept, None if weights is None else weights[ballot.rows]
                )

    def _learn(self, name: str, kept: Kept, weights: Array | None) -> None:
        """Find out whether a metric can be scored, and whether it takes `weights`."""
        outcome, ballot = self._outcome, self._ballot
        by_fold = kept["by_row"][outcome.winner]
        votes = ballot.votes(by_fold)
        if ballot.voting and asks_for_labels(self._scorers[name]):
            folds = [by_fold[fold] for fold in ballot.folds]
            labels: Any = joined(kept, folds, "predict")
            votes = np.reshape(labels, (-1, 1)) == ballot.classes
        known = [
            outcome.results[f"split{k}_test_{name}"][outcome.winner]
            for k in ballot.folds
        ]
        for self._weights[name] in [weights, None][weights is None :]:
            with suppress(Exception):  # it needs more than these predictions
                if np.allclose(self._by_fold(name, votes), known, rtol=1e-4, atol=0):
                    return
        del self._weights[name]

    def _score(self, name: str, votes: Any, rows: Any) -> float:
        weights, y = self._weights[name], self._ballot.y[rows]
        params = {} if weights is None else {"sample_weight": weights[rows]}
        with noted_warnings([], shown=False):
            return self._scorers[name](self._model, votes, y, **params)

    def _by_fold(self, name: str, votes: Any) -> Array:
        folds = map(slice, [0, *self._ballot.ends], self._ballot.ends)
        return np.array([self._score(name, votes[rows], rows) for rows in folds])

    def loss_on(self, rows: Array) -> Callable[[Array], float]:
        """Return what to minimise: the search's own metric, if it is smooth."""
        name, ballot = self._outcome.metric, self._ballot
        if name in self._weights:
            scorer = self._scorers[name]
            is_rough = ballot.voting and asks_for_labels(scorer)
            is_ours = metric_of(scorer)[0] in BY_THE_BALLOT
            is_weighted = self._weights[name] is not None
            if not is_rough and (is_weighted or not is_ours):
                return lambda votes: -self._score(name, votes, rows)
        ideal = ballot.ideal[rows]
        return lambda votes: ballot.loss(votes, ideal)

    @property
    def needs_more_than_labels(self) -> bool:
        return not asks_for_labels(self._scorers.get(self._outcome.metric))

    @property
    def unknown_bounds(self) -> list[str]:
        """The columns of `metric_constraints` that predictions say nothing of."""
        known = [f"{s}_test_{name}" for s in ("mean", "std") for name in self._weights]
        known += [f"mean_{name}" for name in TIMES]
        return [column for column in self._bounds if column not in known]

    def accepts(self, votes: Any, members: list[int]) -> bool:
        """Whether an ensemble meets the limits, and scores about as the winner does."""
        outcome = self._outcome
        scores = {name: self._by_fold(name, votes) for name in self._weights}
        for column, (low, high) in self._bounds.items():
            statistic, is_score, name = column.partition("_test_")
            if is_score:
                value = getattr(np, statistic)(scores[name])
            else:
                value = outcome.results[column][members].sum()
            if (low is not None and value < low) or (high is not None and value > high):
                return False
        if outcome.metric not in scores:
            return True
        gain = scores[outcome.metric].mean() - outcome.means[outcome.winner]
        if self._ballot.voting == "hard":  # where a lower loss may change no label
            return gain > 1e-12
        return gain >= -SLACK * (outcome.standard_error or 0.0) - 1e-12
