"""An ensemble's members are fitted, and predict, as the search's own models do."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from imblearn.pipeline import make_pipeline
from imblearn.under_sampling import EditedNearestNeighbours
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.datasets import make_classification
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.metrics import accuracy_score, f1_score, make_scorer
from sklearn.model_selection import (
    FixedThresholdClassifier,
    cross_val_predict,
    cross_val_score,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline
from sklearn.semi_supervised import LabelSpreading
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skbayes import BayesSearchCV, EnsembleClassifier, EnsembleRegressor

X, CODES = make_classification(150, 6, n_informative=4, flip_y=0.1, random_state=0)
NEW = np.random.default_rng(0).normal(size=(200, 6))
VALUES = np.exp(X[:, 0] / 2) + CODES
WEIGHTS = np.linspace(0.1, 4, len(X))
SMALL = {"n_estimators": 5, "n_jobs": 1, "verbose": -1}
LABELS = [(0, 1), (1, 2), (-1, 1), (False, True), (0.0, 1.0), ("a", "b"), ("6", "12")]


class Backwards(ClassifierMixin, BaseEstimator):
    """Lists its classes from the last, and predicts a column."""

    def fit(self, X, y, sample_weight=None):
        self.model_ = LogisticRegression().fit(X, np.ravel(y), sample_weight)
        self.classes_ = self.model_.classes_[::-1]
        return self

    def predict(self, X):
        return self.model_.predict(X)[:, None]

    def predict_proba(self, X):
        return self.model_.predict_proba(X)[:, ::-1]

    def decision_function(self, X):
        return -self.model_.decision_function(X)


class Columnar(Ridge):
    def predict(self, X):
        return super().predict(X).reshape(-1, 1)


def classifiers(first, second):
    # scikit-learn cannot weigh labels that spell numbers.
    weights = "balanced" if first == "6" else {first: 6, second: 1}
    return [
        LogisticRegression(),
        LogisticRegression(class_weight=weights),
        FixedThresholdClassifier(LogisticRegression(), threshold=0.3, pos_label=first),
        DecisionTreeClassifier(max_depth=3, random_state=0),
        SVC(),
        LGBMClassifier(**SMALL),
        Backwards(),
    ]


REGRESSORS = [
    Ridge(),
    Columnar(),
    PoissonRegressor(),
    DecisionTreeRegressor(max_depth=3, random_state=0),
    LGBMRegressor(**SMALL),
]


def searched(models, y, params=None, **options):
    options = {"cv": 3, "return_predictions": True, **options}
    search = BayesSearchCV(Pipeline([("m", models[0])]), {"m": models}, **options)
    return search.fit(X, y, **params or {})


def own_score(model, X, y):
    return model.score(X, y)


def reading_rows(model, X, y):
    return model.score(X, y) + X[0, 0]


@settings(max_examples=120)
@given(st.data())
def test_an_ensemble_of_one_predicts_exactly_as_the_winner(data):
    def one_of(*values):
        return data.draw(st.sampled_from(values))

    if labels := one_of(None, *LABELS):
        y, kinds = np.array(labels)[CODES], classifiers(*labels)
        named = "roc_auc", "balanced_accuracy", make_scorer(f1_score, pos_label=y[0])
    else:
        y, kinds, named = VALUES, REGRESSORS, ("neg_mean_absolute_error",)
    y = one_of(np.asarray, pd.Series, list, np.vstack)(y)
    if np.ndim(y) == 2:  # on which its own `score` fails
        kinds = [kind for kind in kinds if not isinstance(kind, PoissonRegressor)]
    params = one_of({}, {"m__sample_weight": WEIGHTS})
    if params:
        kinds = [kind for kind in kinds if not hasattr(kind, "threshold")]
    models = data.draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=3))
    scoring = one_of(None, own_score, reading_rows, *named)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        search = searched(models, y, params, scoring=scoring, error_score="raise")
        winner = search.best_estimator_
        ensemble = search.ensemble(max_size=1).fit(X, y, **params)
        assert_array_equal(ensemble.predict(NEW), winner.predict(NEW))
        if hasattr(winner, "predict_proba"):
            assert_array_equal(ensemble.predict_proba(NEW), winner.predict_proba(NEW))
        options = {"cv": 3, "scoring": scoring, "params": params}
        scores = cross_val_score(search.ensemble(), X, y, **options)
    assert scores.mean() >= search.best_score_ - 1e-9


@pytest.mark.parametrize(
    ("labels", "settings", "kind"),
    [
        ((0, 1), {"class_weight": {0: 2}}, VotingClassifier),
        (("no", "yes"), {"class_weight": "balanced"}, VotingClassifier),
        (("no", "yes"), {"class_weight": {"no": 2}}, EnsembleClassifier),
        (("6", "12"), {}, EnsembleClassifier),
        ((1, 2), {}, EnsembleClassifier),
    ],
)
def test_it_is_scikit_learns_class_where_that_changes_nothing(labels, settings, kind):
    models = [LogisticRegression(**settings), GaussianNB()]
    assert type(searched(models, np.array(labels)[CODES]).ensemble()) is kind


def test_the_plain_classes_are_set_up_for_onnx():
    classifier = searched([LogisticRegression()], CODES).ensemble()
    regressor = searched([Ridge()], VALUES).ensemble()
    assert type(regressor) is VotingRegressor and not classifier.flatten_transform
    assert classifier.weights.sum() == regressor.weights.sum() == 1


def test_unlabelled_rows_are_no_class():
    partly = np.where(np.arange(len(X)) % 3, CODES, -1)
    models = [LabelSpreading(gamma=gamma) for gamma in (0.1, 0.5, 3)]
    scoring = make_scorer(lambda y, found: accuracy_score(y[y >= 0], found[y >= 0]))
    ensemble = searched(models, partly, scoring=scoring).ensemble().fit(X, partly)
    assert ensemble.classes_.tolist() == [0, 1]


def test_a_sampler_cleans_the_class_that_it_cleaned_in_the_search():
    model = make_pipeline(EditedNearestNeighbours(sampling_strategy=[1]), GaussianNB())
    search = searched([model], CODES + 1)
    ensemble = search.ensemble().fit(X, CODES + 1)
    assert_array_equal(ensemble.predict_proba(NEW), search.predict_proba(NEW))


def test_members_vote_by_class_whatever_their_order_and_shape():
    members = [("a", Backwards()), ("b", "drop"), ("c", GaussianNB())]
    ours = EnsembleClassifier(members, voting="soft", weights=[1, 5, 2]).fit(X, CODES)
    theirs = VotingClassifier(**ours.get_params(deep=False))
    theirs.estimators = [("a", LogisticRegression()), *members[1:]]
    assert_allclose(ours.predict_proba(NEW), theirs.fit(X, CODES).predict_proba(NEW))
    for voting in ("soft", "hard"):
        ours.voting = theirs.voting = voting
        assert_array_equal(ours.predict(NEW), theirs.predict(NEW))
    assert not hasattr(ours, "predict_proba") and not hasattr(ours, "decision_function")


def test_routed_metadata_reaches_each_member_under_its_own_name():
    with config_context(enable_metadata_routing=True):
        members = [
            ("a", Columnar().set_fit_request(sample_weight="w")),
            ("b", Ridge(9).set_fit_request(sample_weight=False)),
        ]
        found = EnsembleRegressor(members).fit(X, VALUES, w=WEIGHTS).predict(NEW)
    alone = Ridge().fit(X, VALUES, WEIGHTS), Ridge(9).fit(X, VALUES)
    assert_allclose(
        found[:, 0], np.mean([model.predict(NEW) for model in alone], axis=0)
    )


def test_routed_weights_reach_the_ensembles_own_score():
    params = {"sample_weight": WEIGHTS}
    with config_context(enable_metadata_routing=True):
        model = LogisticRegression().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        try:
            cross_val_score(Pipeline([("m", model)]), X, CODES, cv=2, params=params)
        except UnsetMetadataPassedError:
            pytest.skip("this scikit-learn routes nothing to a pipeline's own score")
        search = searched([model], CODES, params)
        scores = cross_val_score(search.ensemble(), X, CODES, cv=3, params=params)
    assert scores.mean() == pytest.approx(search.best_score_)


@pytest.mark.parametrize("method", ["predict_proba", "decision_function"])
def test_kept_columns_are_the_sorted_classes(method):
    kept = searched([Backwards()], CODES).out_of_fold()
    expected = cross_val_predict(LogisticRegression(), X, CODES, cv=3, method=method)
    assert_allclose(kept[method], expected)


class Classless(Ridge):
    classes_ = np.empty(0)


def test_a_regressor_with_empty_classes_is_a_regressor():
    search = searched([Classless(), *REGRESSORS[3:]], VALUES, prune=True)
    assert len(search.ensemble().estimators) > 1


@pytest.mark.parametrize(
    ("model", "scoring"), [(SVC(), "roc_auc"), (LogisticRegression(), reading_rows)]
)
def test_a_score_that_votes_cannot_show_leaves_the_winner_alone(model, scoring):
    search = searched([model, clone(model).set_params(C=9)], CODES, scoring=scoring)
    with pytest.warns(UserWarning, match="only the winner.*mean_test_score"):
        ensemble = search.ensemble()
    scores = cross_val_score(ensemble, X, CODES, cv=3, scoring=scoring)
    assert len(ensemble.estimators) == 1 and scores.mean() == search.best_score_


def test_a_metric_that_ranks_many_classes_is_seldom_computed():
    calls, y = [], np.digitize(VALUES, np.quantile(VALUES, [0.3, 0.6]))

    def metric(y, probabilities):
        calls.append(None)
        return probabilities[np.arange(len(y)), y].clip(0, 0.5).mean()

    scoring = make_scorer(metric, response_method="predict_proba")
    models = [LogisticRegression(), GaussianNB(), LGBMClassifier(**SMALL)]
    search, n_before = searched(models, y, scoring=scoring), len(calls)
    search.ensemble()
    assert n_before < len(calls) <= 3 * n_before


@pytest.mark.parametrize(
    ("kind", "member"),
    [(EnsembleClassifier, GaussianNB()), (EnsembleRegressor, Ridge())],
)
def test_weights_are_counted_and_verbose_names_each_member(kind, member, capsys):
    members = [("a", member), ("b", "drop"), ("c", member)]
    for weights in ([1, 2], [1, 2, 3, 4]):
        with pytest.raises(ValueError, match=f"weights has {len(weights)} items"):
            kind(members, weights=weights).fit(X, CODES)
    kind(members, weights=[1, 2, 3], verbose=True).fit(X, CODES)
    lines = [line.partition(",")[0] for line in capsys.readouterr().out.splitlines()]
    assert lines == ["[Voting] (1 of 2) Processing a", "[Voting] (2 of 2) Processing c"]
