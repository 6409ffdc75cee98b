"""`BayesSearchCV.ensemble`: greedy selection with replacement, on kept predictions.

From the winner on, each step adds the vote that lowers the loss most (Caruana and
others, Ensemble Selection from Libraries of Models, 2004). The best ensemble on that
path is taken that keeps to the search's own metric and limits.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.ensemble import VotingClassifier, VotingRegressor

from skbayes._compat import metric_of
from skbayes._fitting.pipelines import last_place
from skbayes._search.outcome import Outcome
from skbayes._search.predictions import Kept
from skbayes._search.rescoring import Rescoring
from skbayes._search.votes import Ballot, has_one_target
from skbayes._typing import Array
from skbayes._warnings import warn

N_PICKS = 20
MAX_CANDIDATES = 30  # to pick from: with more, the choice overfits
MAX_ROWS = 100_000  # on which the picks are made
MIN_GAIN = 2e-4  # of the winner's loss, under which more members are not worth a fit
# Parameters that are dicts by class, and those that are a class.
BY_CLASS = "class_weight", "class_weights", "sampling_strategy"
ONE_CLASS = "pos_label", "constant", "outlier_label"

Picks = Counter[int]  # by row


def ensemble_of(search: Any, kept: Kept, max_size: int) -> Any:
    """Return the unfitted ensemble of a fitted search."""
    outcome = Outcome(search)
    winner = _checked_winner(outcome, kept)
    predictions = kept["by_row"]
    folds = [fold for fold in outcome.folds if fold in predictions[winner]]
    ballot = Ballot(kept, folds, predictions[winner][folds[0]])
    rescoring = Rescoring(outcome, kept, ballot)
    picks, voting = Counter([winner]), ballot.voting
    if voting == "hard" and rescoring.needs_more_than_labels:
        warn(
            "The winner has no probabilities, so the ensemble votes by label, which is "
            "not enough for the search's metric. Use best_estimator_, or search models "
            "that have predict_proba."
        )
    if unknown := rescoring.unknown_bounds:
        warn(
            f"ensemble() cannot tell from predictions whether it would meet "
            f"metric_constraints on {unknown}, and so holds only the winner. Use "
            "limits on test scores of scikit-learn's scorers, or on mean times."
        )
    elif (alone := ballot.votes(predictions[winner])) is not None:
        for picks in _best_first(outcome, kept, ballot, rescoring, max_size):
            votes: Any = [ballot.votes(predictions[row]) for row in picks]
            blend = np.average(votes, axis=0, weights=list(picks.values()))
            if rescoring.accepts(blend, list(picks)):
                break
        else:
            # Its labels need not follow its probabilities, as with a tuned threshold.
            picks = Counter([winner])
            voting = voting if rescoring.accepts(alone, [winner]) else voting and "hard"
    members = [_member(outcome, row, ballot.classes) for row in picks]
    weights = [n / picks.total() for n in picks.values()]
    if voting is None:
        return VotingRegressor(members, weights=weights)
    return VotingClassifier(members, voting=voting, weights=weights)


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
    if not (has_one_target(kept) and any("predict" in one for one in by_fold)):
        raise ValueError(
            f"ensemble() needs one prediction for each row, as scikit-learn's voting "
            f"estimators do, and {name} has several outputs or none. Use "
            "best_estimator_, or combine the predictions of out_of_fold() yourself."
        )
    return outcome.winner


def _best_first(
    outcome: Outcome, kept: Kept, ballot: Ballot, rescoring: Rescoring, max_size: int
) -> list[Picks]:
    """Return the ensembles on the greedy path that beat the winner, the best first."""
    sample = np.random.default_rng(0).permutation(len(ballot.y))[:MAX_ROWS]
    found = ((row, ballot.votes(kept["by_row"][row])) for row in _shortlist(outcome))
    votes = {row: one[sample].astype(float) for row, one in found if one is not None}
    (alone, _), *path = _greedy_path(votes, rescoring.loss_on(sample), max_size)
    better = (step for step in path if step[0] < alone - MIN_GAIN * abs(alone))
    return [picks for _, picks in sorted(better, key=lambda step: step[0])]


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
    params = clone(outcome.results["params"][row], safe=False)
    return clone(outcome.search.estimator).set_params(**params)


def _member(outcome: Outcome, row: int, classes: Array | None) -> tuple[str, Any]:
    model = _candidate(outcome, row)
    if classes is not None and classes.tolist() != list(range(len(classes))):
        _number_classes(model, {c: n for n, c in enumerate(classes.tolist())})
    name = type(last_place(model).step).__name__.lower()
    return f"{re.sub('_+', '', name)}_{row}", model


def _number_classes(model: Any, numbers: dict[Any, int]) -> None:
    """Rewrite the settings that name a class, which `VotingClassifier` renumbers."""
    for name, value in model.get_params(deep=True).items():
        leaf = name.rpartition("__")[2]
        if leaf in BY_CLASS and isinstance(value, dict):
            renamed = {numbers[c]: value[c] for c in value if c in numbers}
            model.set_params(**{name: renamed})
        elif leaf in ONE_CLASS and np.isscalar(value) and value in numbers:
            model.set_params(**{name: numbers[value]})
        elif {"pos_label", "labels"} & metric_of(value)[1].keys():
            warn(
                f"{name} names a class, but a VotingClassifier numbers the classes "
                "from 0 before its members see them. Encode y with LabelEncoder, and "
                "search again."
            )
