"""`ensemble`: what it picks, what it keeps to, and what it refuses."""

import pickle
from collections import Counter

import numpy as np
import pytest
from imblearn.pipeline import make_pipeline
from imblearn.under_sampling import RandomUnderSampler
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import (
    FixedThresholdClassifier,
    KFold,
    TunedThresholdClassifierCV,
    cross_val_predict,
    cross_val_score,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from skbayes import BayesSearchCV

CV = KFold(3, shuffle=True, random_state=0)
RNG = np.random.default_rng(0)
TARGET = RNG.normal(size=300)
GUESSES = TARGET[:, None] + RNG.standard_t(3, (300, 6)) * [0.3, 0.35, 0.4, 0.5, 1, 9]
X, y = make_classification(400, 10, n_informative=6, weights=[0.8], random_state=1)
CLASSIFIERS = [LogisticRegression(), KNeighborsClassifier(9), GaussianNB()]


class Column(RegressorMixin, BaseEstimator):
    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        self.is_fitted_ = True
        return self

    def predict(self, X):
        return X[:, self.column]


def searched(models, X=X, y=y, **options):
    options = {"cv": CV, "return_predictions": True, **options}
    return BayesSearchCV(Pipeline([("m", models[0])]), {"m": models}, **options).fit(
        X, y
    )


def shares(ensemble):
    rows = (int(name.rpartition("_")[2]) for name, _ in ensemble.estimators)
    return dict(zip(rows, ensemble.weights, strict=True))


def by_the_textbook(loss, max_size):
    picks, path = [0], []
    while len(picks) < 20:
        allowed = set(picks) if len(set(picks)) == max_size else range(6)
        errors = {c: GUESSES[:, [*picks, c]].mean(axis=1) - TARGET for c in allowed}
        picks = [*picks, min(allowed, key=lambda c: loss(errors[c]).mean())]
        path.append((loss(errors[picks[-1]]).mean(), picks))
    best = min(path, key=lambda step: step[0])[1]
    return {column: n / len(best) for column, n in Counter(best).items()}


@pytest.mark.parametrize("max_size", [1, 2, 5])
@pytest.mark.parametrize(
    ("scoring", "loss"),
    [
        ("neg_mean_squared_error", np.square),
        ("neg_mean_absolute_error", np.abs),
        (lambda model, X, y: -np.abs(model.predict(X) - y).mean(), np.square),
    ],
)
def test_the_picks_are_those_of_greedy_selection(scoring, loss, max_size):
    search = searched([Column(c) for c in range(6)], GUESSES, TARGET, scoring=scoring)
    ensemble = search.ensemble(max_size)
    assert type(ensemble) is VotingRegressor and not hasattr(ensemble, "estimators_")
    assert shares(ensemble) == pytest.approx(by_the_textbook(loss, max_size))


def test_where_nothing_helps_it_holds_the_winner():
    worse = np.c_[GUESSES[:, 0], 2 * GUESSES[:, 0] - TARGET]
    assert shares(searched([Column(1), Column(0)], worse, TARGET).ensemble()) == {1: 1}


@pytest.mark.parametrize("scoring", ["neg_log_loss", "roc_auc"])
def test_classifiers_vote_softly_among_those_that_can(scoring):
    without = [SVC(C=1e-3, gamma=99)] if scoring == "roc_auc" else []
    search = searched(CLASSIFIERS + without, scoring=scoring)
    ensemble = search.ensemble()
    assert type(ensemble) is VotingClassifier and ensemble.voting == "soft"
    assert b"skbayes" not in pickle.dumps(ensemble) and 3 not in shares(ensemble)
    score = cross_val_score(ensemble, X, y, cv=CV, scoring=scoring).mean()
    assert score > search.best_score_


def test_without_probabilities_they_vote_by_label():
    # Each feature tells the label, but for a fifth of the rows, and each errs alone.
    labels = np.arange(600) % 2
    A = labels[:, None] ^ (np.random.default_rng(0).random((600, 5)) < 0.2)
    models = [
        Pipeline([("one", Pick(c)), ("ridge", RidgeClassifier())]) for c in range(5)
    ]
    search = searched([*models, Pipeline([("tall", Tall(1e9))])], A, labels)
    ensemble = search.ensemble()
    assert ensemble.voting == "hard" and 5 not in shares(ensemble)
    assert (
        cross_val_score(ensemble, A, labels, cv=CV).mean() > search.best_score_ + 0.05
    )


class Tall(RidgeClassifier):
    """Predicts a column, as CatBoost does, and is right where it is quite sure."""

    def predict(self, X):
        return (X.sum(axis=1) > 3).astype(int)[:, None] * (X[:, [0]] > 0)


class Pick(Column):
    def transform(self, X):
        return X[:, [self.column]]


def test_a_lower_log_loss_may_not_cost_the_searchs_own_metric():
    weights = [None, {"common": 1, "rare": 30}]
    labels = np.array(["common", "rare"])[y]
    models = [LogisticRegression(class_weight=weight) for weight in weights]
    search = searched(models, X, labels, scoring="recall_macro")
    tilted = [FixedThresholdClassifier(model, threshold=0.1) for model in CLASSIFIERS]
    for fitted, target in ((search, labels), (searched(tilted, scoring="recall"), y)):
        scores = cross_val_score(
            fitted.ensemble(), X, target, cv=CV, scoring=fitted.scoring
        )
        assert scores.mean() >= fitted.best_score_


@pytest.mark.parametrize(
    "model",
    [
        LogisticRegression(class_weight={1: 1, 2: 9}),
        FixedThresholdClassifier(LogisticRegression(), threshold=0.15, pos_label=1),
        TunedThresholdClassifierCV(GaussianNB(), scoring="f1", cv=2, thresholds=9),
        make_pipeline(
            RandomUnderSampler(sampling_strategy={1: 10}, random_state=0), GaussianNB()
        ),
    ],
)
def test_settings_that_name_a_class_keep_their_meaning(model):
    ensemble = searched([model], X, y + 1, scoring="recall").ensemble()
    expected = cross_val_predict(model, X, y + 1, cv=CV)
    assert cross_val_predict(ensemble, X, y + 1, cv=CV).tolist() == expected.tolist()


def test_it_keeps_to_limits_on_scores():
    # Each guess errs by more than this limit, and their best average by less.
    options = {"scoring": ["r2", "neg_mean_absolute_error"], "refit": "r2"}
    limits = {"mean_test_neg_mean_absolute_error": (None, -0.27)}
    models = [Column(c) for c in range(4)]
    for given, meets in ((None, False), (limits, True)):
        search = searched(models, GUESSES, TARGET, metric_constraints=given, **options)
        scores = cross_validate(
            search.ensemble(), GUESSES, TARGET, cv=CV, scoring=options["scoring"]
        )
        assert (scores["test_neg_mean_absolute_error"].mean() <= -0.27) == meets


def test_it_says_so_where_it_cannot_keep_to_a_limit():
    limits = {"mean_train_score": (0, None)}
    search = searched(CLASSIFIERS, metric_constraints=limits, return_train_score=True)
    with pytest.warns(UserWarning, match="only the winner.*mean_train_score"):
        assert shares(search.ensemble()) == {search.best_index_: 1}


@pytest.mark.parametrize(
    ("model", "target", "max_size", "message"),
    [
        (KMeans(2, n_init=1), None, 5, "classifiers or regressors, and KMeans"),
        (Ridge(), np.c_[y, y], 5, "Ridge has several outputs"),
        (Ridge(), y, 0, "max_size=0"),
        (Ridge(), y, 2.5, "max_size=2.5"),
    ],
)
def test_what_it_refuses(model, target, max_size, message):
    with pytest.raises(ValueError, match=message):
        searched([model], X, target).ensemble(max_size)


@pytest.mark.parametrize("keeps", [False, True])
def test_a_race_completes_the_best_of_each_kind_that_could_help(keeps):
    # The second errs on its own, and the third as the winner does, but twice as much.
    errors = np.random.default_rng(0).normal(size=(300, 2))
    guesses = (
        TARGET[:, None]
        + np.c_[0.2 * errors[:, 0], 0.5 * errors[:, 1], 0.4 * errors[:, 0]]
    )
    options = {"n_iter": "auto", "return_predictions": keeps, "random_state": 0}
    search = searched([Column(c) for c in range(3)], guesses, TARGET, **options)
    statuses = {trial.params["m"].column: trial.status for trial in search.trials_}
    assert statuses == {0: "ok", 1: "ok" if keeps else "pruned", 2: "pruned"}


@pytest.mark.parametrize(("max_time", "status"), [(None, "ok"), (1e6, "pruned")])
def test_a_race_completes_a_partner_of_the_winners_own_kind(max_time, status):
    # The third is the worst of its kind, but errs the other way than the winner.
    error = np.random.default_rng(0).normal(size=300)
    guesses = TARGET[:, None] + error[:, None] * [0.2, 0.4, -0.6, 2]
    space = [{"m": [Column()], "m__column": [0, 1, 2]}, {"m": [Column(3)]}]
    options = {"cv": CV, "random_state": 0, "max_time": max_time, "n_iter": "auto"}
    search = BayesSearchCV(Pipeline([("m", Column())]), space, **options)
    search.set_params(return_predictions=True, initial_params=[{"m__column": 0}])
    trials = search.fit(guesses, TARGET).trials_
    statuses = {trial.params.get("m__column", 3): trial.status for trial in trials}
    assert statuses == {0: "ok", 1: "pruned", 2: status, 3: "pruned"}


@pytest.mark.parametrize("seed", [5, 15])
def test_a_warm_start_keeps_the_folds_that_an_ensemble_asked_for(seed):
    lightgbm = pytest.importorskip("lightgbm")
    X, y = make_classification(
        120, 6, n_informative=4, n_classes=3, flip_y=0.1, random_state=seed
    )
    booster = lightgbm.LGBMClassifier(n_estimators=30, verbose=-1, n_jobs=1)
    models = [
        SVC(),
        LogisticRegression(),
        DecisionTreeClassifier(random_state=0),
        KNeighborsClassifier(),
        booster.set_params(early_stopping_rounds=3),
    ]
    search = BayesSearchCV(
        Pipeline([("s", StandardScaler()), ("m", SVC())]),
        {"m": models, "m__*": "auto"},
        scoring="balanced_accuracy",
        cv=3,
        n_iter=14,
        random_state=seed,
        prune=True,
        return_predictions=True,
        warm_start=True,
    )
    y = np.array([5, -1, 2])[y]
    n_folds = search.fit(X, y).cv_results_["n_folds"].tolist()
    assert search.fit(X, y).cv_results_["n_folds"].tolist() == n_folds
