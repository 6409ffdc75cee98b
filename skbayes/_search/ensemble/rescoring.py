"""The scores that an ensemble would get, from its votes and the search's scorers.

A scorer is used on votes only if it reproduces the winner's fold scores from the
winner's kept predictions alone.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from skbayes._fitting.scoring import METHODS
from skbayes._scorers import asks_for_labels, metric_of
from skbayes._search.checks.metrics import TIMES
from skbayes._search.ensemble.votes import VoteTable
from skbayes._search.report.outcome import Outcome
from skbayes._search.running.predictions import Kept
from skbayes._thread_warnings import noted_warnings
from skbayes._typing import Array
from skbayes._workers.fit import Arrays

# For these metrics, members are picked by the vote table's own loss. Either that loss
# picks the same members more quickly, or the metric is not smooth enough to pick by.
BY_THE_VOTE_TABLE = (
    None,
    metrics.log_loss,
    metrics.mean_squared_error,
    metrics.root_mean_squared_error,
    metrics.r2_score,
    metrics.max_error,
    metrics.median_absolute_error,
    metrics.top_k_accuracy_score,
)


class _Rows:
    """Stands for the test rows. A scorer can only count them, or pass them on."""

    def __init__(self, n_rows: int) -> None:
        self.shape = (n_rows,)

    def __len__(self) -> int:
        return self.shape[0]


class _Answering(BaseEstimator):
    """A model that has a method for each of its `answers`."""

    def __init__(self, answers: Arrays, classes_: Any = None) -> None:
        self.answers, self.classes_ = answers, classes_

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("answers", ()):
            raise AttributeError(name)

        def answer(rows: Any) -> Array:
            if not isinstance(rows, _Rows):
                raise TypeError("Only the test rows have kept predictions.")
            return self.answers[name].copy()

        answer.__name__ = name  # a scorer reads the name to know the kind of output
        return answer


class _Regressor(RegressorMixin, _Answering):
    pass


class _Classifier(ClassifierMixin, _Answering):
    pass


class Rescoring:
    """Scores votes in the metrics of an `outcome` for which predictions suffice."""

    def __init__(self, outcome: Outcome, kept: Kept, vote_table: VoteTable) -> None:
        self._outcome, self._vote_table = outcome, vote_table
        self._bounds = outcome.search.metric_constraints or {}
        self._weights: dict[str, Any] = {}  # sample weights, by each scorable metric
        by_fold, given = kept["by_row"][outcome.winner], kept["sample_weight"]
        found = {name: vote_table.joined(by_fold, name) for name in METHODS}
        answers = {name: answer for name, answer in found.items() if answer is not None}
        voted = self._answers(vote_table.votes(by_fold))
        ways = [None] if given is None else [given[vote_table.rows], None]
        for name in outcome.metrics:
            is_bounded = any(
                column.endswith(f"_test_{name}") for column in self._bounds
            )
            for weights in ways if name == outcome.metric or is_bounded else ():
                with suppress(Exception):  # the scorer needs more than predictions
                    known = outcome.by_fold(f"test_{name}")[outcome.winner]
                    scores = self._by_fold(name, answers, weights)
                    if np.allclose(scores, known, rtol=1e-4, atol=0):
                        self._by_fold(name, voted, weights, n_folds=1)
                        self._weights[name] = weights
                        break

    @property
    def unknown(self) -> list[str]:
        """The columns of the metric and constraints that votes cannot be scored in."""
        known = [f"{s}_test_{name}" for s in ("mean", "std") for name in self._weights]
        known += [f"mean_{name}" for name in TIMES]
        wanted = dict.fromkeys([f"mean_test_{self._outcome.metric}", *self._bounds])
        return [column for column in wanted if column not in known]

    @property
    def is_slow(self) -> bool:
        """Whether the metric may go through every class, or every pair of them."""
        scorer, classes = self._scorer(self._outcome.metric), self._vote_table.classes
        is_quick = asks_for_labels(scorer) or metric_of(scorer)[0] is metrics.log_loss
        return classes is not None and len(classes) > 2 and not is_quick

    def loss_on(self, rows: Array) -> Callable[[Array], float]:
        """Return what to minimise: the search's own metric, if smooth and quick."""
        name, vote_table = self._outcome.metric, self._vote_table
        scorer, weights = self._scorer(name), self._weights[name]
        is_rough = vote_table.voting and asks_for_labels(scorer)
        is_ours = metric_of(scorer)[0] in BY_THE_VOTE_TABLE and weights is None
        if is_rough or is_ours or self.is_slow:
            ideal = vote_table.ideal[rows]
            return lambda votes: vote_table.loss(votes, ideal)
        return lambda votes: -self._score(name, self._answers(votes), rows, weights)

    def accepts(self, votes: Array, members: list[int]) -> bool:
        """Whether an ensemble meets the limits, and scores no less than the winner."""
        outcome, answers = self._outcome, self._answers(votes)
        scores = {n: self._by_fold(n, answers, w) for n, w in self._weights.items()}
        for column, (low, high) in self._bounds.items():
            statistic, is_score, name = column.partition("_test_")
            if is_score:
                value = getattr(np, statistic)(scores[name])
            else:
                value = outcome.results[column][members].sum()
            if not ((low is None or value >= low) and (high is None or value <= high)):
                return False
        gain = scores[outcome.metric].mean() - outcome.means[outcome.winner]
        rounding = 1e-12 * abs(outcome.means[outcome.winner])
        # With hard votes, a lower loss may change no label.
        return (
            gain > rounding if self._vote_table.voting == "hard" else gain >= -rounding
        )

    def _scorer(self, name: str) -> Any:
        scorer = self._outcome.search.scorer_
        return scorer[name] if isinstance(scorer, dict) else scorer

    def _answers(self, votes: Any) -> Arrays:
        """Return what an ensemble with these votes predicts, by method."""
        classes = self._vote_table.classes
        if classes is None:
            return {"predict": votes.reshape(len(votes), *self._vote_table.shape)}
        labels = {"predict": classes[votes.argmax(axis=1)]}
        return labels | (
            {"predict_proba": votes} if self._vote_table.voting == "soft" else {}
        )

    def _by_fold(
        self, name: str, answers: Arrays, weights: Any, n_folds: int | None = None
    ) -> Array:
        scores = []
        for rows in self._vote_table.parts[:n_folds]:
            own = {method: answer[rows] for method, answer in answers.items()}
            scores.append(self._score(name, own, rows, weights))
        return np.array(scores)

    def _score(self, name: str, answers: Arrays, rows: Any, weights: Any) -> float:
        """Score the `answers` for some `rows` of the vote table."""
        vote_table, scorer = self._vote_table, self._scorer(name)
        model = (_Classifier if vote_table.voting else _Regressor)(
            answers, vote_table.classes
        )
        y = vote_table.targets[rows]
        params = {} if weights is None else {"sample_weight": weights[rows]}
        with noted_warnings([], shown=False):
            score = scorer(model, _Rows(len(y)), y, **params)
        return float(score[name] if isinstance(score, dict) else score)
