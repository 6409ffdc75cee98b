"""A search with "auto" opens with a few settings that are good on many data sets."""

import pickle

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.datasets import make_classification
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from skbayes import BayesSearchCV, Real
from skbayes._defaults.portfolios import BY_CLASS_NAME as PORTFOLIOS
from skbayes._defaults.table import BY_CLASS_NAME as RULES
from skbayes._space.dimensions import Range

X, y = make_classification(120, 16, n_informative=6, random_state=0)
TREES = ExtraTreesClassifier(3, random_state=0)

pytestmark = pytest.mark.filterwarnings("ignore::skbayes.BoundWarning")


def searched(model, space="auto", **options):
    options = {"n_iter": 6, "cv": 2, "random_state": 0} | options
    return BayesSearchCV(model, space, error_score="raise", **options).fit(X, y)


def column(search, name):
    return [params.get(name) for params in search.cv_results_["params"]]


def entries(kind, name):
    return [entry[name] for entry in PORTFOLIOS[kind]]


@pytest.mark.parametrize("kind", PORTFOLIOS)
def test_a_portfolio_lies_in_the_default_space(kind):
    rules = {rule.name: rule.values for rule in reversed(RULES[kind])}
    checked = 0
    for entry in PORTFOLIOS[kind]:
        for name, value in entry.items():
            if isinstance(values := rules.get(name), Range):
                assert values.low <= value <= values.high, name
            elif isinstance(values, list):
                assert value in values, name
            checked += name in rules
    assert checked >= 3 * len(PORTFOLIOS[kind])


def test_the_portfolio_follows_the_untuned_row_and_is_scaled_to_the_data():
    search = searched(TREES)
    depths = entries("ExtraTreesClassifier", "max_depth")
    assert column(search, "max_depth")[:4] == [None, *depths]
    roots = np.array(entries("ExtraTreesClassifier", "max_features"))
    shares = np.minimum(roots / np.sqrt(16), 1)
    assert column(search, "max_features")[1:4] == pytest.approx(shares)


def test_the_users_keys_and_choices_win():
    model = ExtraTreesClassifier(3, criterion="log_loss", random_state=0)
    search = searched(model, {"*": "auto", "max_features": Real(0.5, 0.6)})
    depths = entries("ExtraTreesClassifier", "max_depth")
    assert column(search, "max_depth")[1:4] == depths
    assert all(0.5 <= share <= 0.6 for share in column(search, "max_features"))
    assert set(column(search, "criterion")) == {None}


def test_a_small_budget_leaves_the_model_a_third():
    depths = entries("ExtraTreesClassifier", "max_depth")
    tried = column(searched(TREES, n_iter=4), "max_depth")
    assert tried[1:3] == depths[:2] and tried[3] != depths[2]


def test_a_rule_keeps_an_entry_out():
    first, *others = entries("ExtraTreesClassifier", "max_depth")
    search = searched(TREES, param_constraint=lambda p: p["max_depth"] != first)
    assert column(search, "max_depth")[1:3] == others


def test_each_kind_opens_with_its_portfolio():
    model = Pipeline([("scale", StandardScaler()), ("model", TREES)])
    kinds = [TREES, HistGradientBoostingClassifier(max_iter=5), LogisticRegression()]
    search = searched(model, {"model": kinds, "model__*": "auto"}, n_iter=14)
    depths = entries("ExtraTreesClassifier", "max_depth")
    assert set(depths) <= set(column(search, "model__max_depth"))
    leaves = entries("HistGradientBoostingClassifier", "max_leaf_nodes")
    assert set(leaves) <= set(column(search, "model__max_leaf_nodes"))


def test_a_search_that_opens_with_a_portfolio_stops_soon():
    model = HistGradientBoostingClassifier(random_state=0)
    search = searched(model, n_iter="auto", scoring="neg_log_loss")
    assert search.stop_reason_ == "converged"
    assert 5 <= len(search.trials_) < 20


def test_a_pickle_keeps_the_portfolio():
    optimizer = searched(TREES).optimizer_
    again = pickle.loads(pickle.dumps(optimizer))
    covers = [entry.covers for entry in optimizer._engine.portfolio]
    assert [entry.covers for entry in again._engine.portfolio] == covers
    assert len(covers) == 3 and "max_depth" in covers[0]


def test_the_summary_names_the_steps_that_were_left():
    model = make_pipeline(FunctionTransformer(), StandardScaler(), TREES)
    left = "Not tuned: functiontransformer, standardscaler."
    assert left in str(searched(model, n_iter=2).summary())
    written = {"extratreesclassifier__max_depth": [2, 3]}
    assert "Not tuned" not in str(searched(model, written).summary())


def test_level_scores_do_not_prolong_a_search_that_a_portfolio_covers():
    search = searched(TREES, n_iter="auto", scoring=lambda *_: 0.5)
    assert len(search.trials_) < 15


def test_the_users_keys_and_open_choices_vary_within_a_portfolio():
    model = ExtraTreesClassifier(3, random_state=0)
    own = {"bootstrap": [False, True], "ccp_alpha": Real(0, 0.03)}
    search = BayesSearchCV(
        model, {"*": "auto", **own}, scoring="f1_macro", n_iter=5, cv=2, random_state=0
    ).fit(X, np.arange(len(y)) % 4 == 0)
    portfolio = slice(1, 4)
    assert column(search, "max_depth")[portfolio] == [9, 13, 28]
    assert set(column(search, "bootstrap")[portfolio]) == {False, True}
    assert set(column(search, "class_weight")[portfolio]) == {None, "balanced"}
    alphas = sorted(column(search, "ccp_alpha")[portfolio])
    assert alphas == pytest.approx([0.005, 0.015, 0.025])


def test_an_untuned_estimator_that_breaks_the_rule_is_not_fitted():
    def rule(params):
        return params["min_samples_leaf"] > 1

    search = searched(TREES, param_constraint=rule)
    assert min(column(search, "min_samples_leaf")) > 1


def test_the_summary_names_a_kind_that_has_no_default_space():
    class Guess(ClassifierMixin, BaseEstimator):
        def fit(self, X, y):
            self.classes_ = np.unique(y)
            return self

        def predict(self, X):
            return np.zeros(len(X), dtype=int)

    space = {"model": [TREES, Guess()], "model__*": "auto"}
    search = searched(Pipeline([("model", TREES)]), space, n_iter=3)
    assert "Not tuned: Guess." in str(search.summary())


@pytest.mark.parametrize("has_initial", [False, True])
def test_a_resumed_search_has_its_untuned_row_once(has_initial, tmp_path):
    texts = [" ".join(f"w{n}x{round(v) + 9}" for n, v in enumerate(row)) for row in X]
    model = make_pipeline(TfidfVectorizer(), SVC())  # it has a tuple for ngram_range
    search = BayesSearchCV(model, "auto", n_iter=4, cv=2, random_state=0)
    params = search.set_params(checkpoint=tmp_path).fit(texts, y).cv_results_["params"]
    again = clone(search.set_params(initial_params=params[:1] if has_initial else None))
    assert again.fit(texts, y).cv_results_["params"] == params
