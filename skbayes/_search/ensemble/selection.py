"""`BayesSearchCV.ensemble`: greedy selection with replacement, on kept predictions.

From the winner on, each step adds the vote that lowers the loss most (Caruana and
others, Ensemble Selection from Libraries of Models, 2004). The result is the ensemble
with the lowest loss that meets the search's limits and scores no less than the winner.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.model_selection import GridSearchCV

from skbayes._fitting.pipelines import configured, last_place
from skbayes._search.ensemble.plain_voting import changes_nothing
from skbayes._search.ensemble.rescoring import Rescoring
from skbayes._search.ensemble.votes import VoteTable, has_one_target
from skbayes._search.ensemble.voting import EnsembleClassifier, EnsembleRegressor
from skbayes._search.report.outcome import Outcome
from skbayes._search.running.predictions import Kept
from skbayes._typing import Array
from skbayes._validation import warn

N_PICKS = 20
MAX_CANDIDATES = 30  # to pick from: with more, the choice overfits
MAX_ROWS = 100_000  # on which the picks are made
MIN_GAIN = 2e-4  # an ensemble must lower the winner's loss by more than this share
MAX_SLOW_CHECKS = 3  # the most ensembles to score, if the metric is slow to compute

Picks = Counter[int]  # how often each row of `cv_results_` was picked


def ensemble_of(search: GridSearchCV, kept: Kept, max_size: int) -> Any:
    """Return the unfitted ensemble of a fitted search."""
    outcome = Outcome(search)
    winner = _checked_winner(outcome, kept)
    classifies, own = is_classifier(_candidate(outcome, winner)), kept["by_row"][winner]
    picks, voting = Counter([winner]), "hard" if classifies else None
    if classifies and all("predict_proba" in arrays for arrays in own.values()):
        voting = "soft"
    vote_table = _vote_table(outcome, kept, voting)
    rescoring = Rescoring(outcome, kept, vote_table) if vote_table else None
    obstacle = _obstacle(rescoring)
    if obstacle and max_size > 1:
        warn(f"ensemble() holds only the winner, because {obstacle}")
    elif vote_table and rescoring and max_size > 1:
        picks = _best_picks(outcome, kept, vote_table, rescoring, max_size)
    members = {row: _candidate(outcome, row) for row in picks}
    named = [(_name(model, row), model) for row, model in members.items()]
    # ONNX's converter needs the weights as an array, and `flatten_transform` off.
    weights = np.array(list(picks.values())) / picks.total()
    is_plain = not obstacle and changes_nothing(kept, members, voting)
    if voting is None:
        kind = VotingRegressor if is_plain else EnsembleRegressor
        return kind(named, weights=weights)
    kind = VotingClassifier if is_plain else EnsembleClassifier
    return kind(named, voting=voting, weights=weights, flatten_transform=False)


def _vote_table(outcome: Outcome, kept: Kept, voting: str | None) -> VoteTable | None:
    """Return the vote table of the winner's folds, if the winner can vote in it."""
    own = kept["by_row"][outcome.winner]
    with suppress(LookupError, TypeError, ValueError):  # unusual predictions
        vote_table = VoteTable(kept, outcome.folds, own)
        if vote_table.voting == voting and vote_table.votes(own) is not None:
            return vote_table
    return None


def _obstacle(rescoring: Rescoring | None) -> str | None:
    """Say why nothing could show an ensemble to be as good as the winner."""
    if rescoring is None:
        return "its predictions are not labels, probabilities or numbers to average."
    if unknown := rescoring.unknown:
        return (
            f"votes cannot show what an ensemble would have for {', '.join(unknown)}. "
            "That takes a test score, from a scorer that uses nothing but y, "
            "sample_weight and what the winner's predict or predict_proba gives."
        )
    return None


def _checked_winner(outcome: Outcome, kept: Kept) -> int:
    if outcome.winner not in outcome.rivals:
        raise ValueError(
            "ensemble() needs a winner with a score on every fold, and this search has "
            "none. Its summary() says what went wrong."
        )
    model = _candidate(outcome, outcome.winner)
    name = type(last_place(model).step).__name__
    if not (is_classifier(model) or is_regressor(model)):
        raise ValueError(
            f"ensemble() needs classifiers or regressors, and {name} is neither. Use "
            "best_estimator_, or combine the predictions of out_of_fold() yourself."
        )
    by_fold = kept["by_row"][outcome.winner].values()
    if not (has_one_target(kept) and any("predict" in arrays for arrays in by_fold)):
        raise ValueError(
            f"ensemble() needs one prediction for each row, as scikit-learn's voting "
            f"estimators do, and {name} has several outputs or none. Use "
            "best_estimator_, or combine the predictions of out_of_fold() yourself."
        )
    return outcome.winner


def _best_picks(
    outcome: Outcome,
    kept: Kept,
    vote_table: VoteTable,
    rescoring: Rescoring,
    max_size: int,
) -> Picks:
    """Return the best ensemble on the greedy path that is accepted, or the winner."""
    sample = np.random.default_rng(0).permutation(len(vote_table.rows))[:MAX_ROWS]
    found = (
        (row, vote_table.votes(kept["by_row"][row])) for row in _shortlist(outcome)
    )
    votes = {
        row: row_votes[sample].astype(float)
        for row, row_votes in found
        if row_votes is not None
    }
    (alone, winner), *path = _greedy_path(votes, rescoring.loss_on(sample), max_size)
    better = [step for step in path if step[0] < alone - MIN_GAIN * abs(alone)]
    better.sort(key=lambda step: step[0])
    for _, picks in better[: MAX_SLOW_CHECKS if rescoring.is_slow else None]:
        whole: Any = [vote_table.votes(kept["by_row"][row]) for row in picks]
        blend = np.average(whole, axis=0, weights=list(picks.values()))
        if rescoring.accepts(blend, list(picks)):
            return picks
    return winner


def _shortlist(outcome: Outcome) -> list[int]:
    """Return the winner, the best row of each kind, and then the best of the rest."""
    kinds = [outcome.kinds[row] for row in outcome.rivals]
    leaders = (outcome.rivals[kinds.index(kind)] for kind in dict.fromkeys(kinds))
    rows = dict.fromkeys([outcome.winner, *leaders, *outcome.rivals])
    return list(rows)[:MAX_CANDIDATES]


def _greedy_path(
    votes: dict[int, Array], loss: Callable[[Array], float], max_size: int
) -> Iterator[tuple[float, Picks]]:
    """Yield the loss and the picks after each step. The first row is picked first."""
    picks, total, rows = Counter[int](), np.zeros(1), list(votes)[:1]
    for n_picks in range(1, max(N_PICKS, 2 * min(max_size, len(votes))) + 1):
        losses = {row: loss((total + votes[row]) / n_picks) for row in rows}
        row = min(losses, key=losses.__getitem__)
        picks[row], total = picks[row] + 1, total + votes[row]
        rows = list(picks if len(picks) == max_size else votes)
        yield losses[row], picks.copy()


def _candidate(outcome: Outcome, row: int) -> Any:
    return configured(outcome.search.estimator, outcome.results["params"][row])


def _name(model: Any, row: int) -> str:
    name = type(last_place(model).step).__name__.lower()
    return f"{re.sub('_+', '', name)}_{row}"
