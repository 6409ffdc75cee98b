"""First mistakes get our spelling before any fit, or a warning if they still work."""

import pickle

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from scipy import stats
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.tree import DecisionTreeRegressor as Tree
from toys import ROWS, X_VALUES, Y_VALUES, Bowl, searcher, statuses

from skbayes import BayesSearchCV, Categorical, Integer, Optimizer, Real, minimize

pytestmark = pytest.mark.filterwarnings(
    "ignore:One or more of the test scores",
    "ignore::sklearn.exceptions.FitFailedWarning",
)


def foreign(module, name, **attributes):
    return type(name, (), {"__module__": module, **attributes})()


OPTUNA = foreign("optuna.distributions", "FloatDistribution", low=1, high=9, log=True)
RAY = foreign("ray.tune.search.sample", "Integer", lower=1, upper=9, sampler="Uniform")


@pytest.mark.parametrize(
    ("written", "spelling"),
    [
        (OPTUNA, "Real(1.0, 9.0, log=True)"),
        (RAY, "Integer(1, 9)"),
        (foreign("flaml.tune", "Categorical", categories=[1]), "Categorical([1])"),
        (foreign("hyperopt.pyll.base", "Apply"), "Real(low, high"),
        ([OPTUNA], "'alpha': Real(1.0, 9.0, log=True)"),
        ([Real(1, 2)], "'alpha': Real(1.0, 2.0)"),
        (Categorical([Integer(1, 2)]), "'alpha': Integer(1, 2)"),
        ([(0.1, 9.0, "log-uniform")], "Real(0.1, 9.0, log=True)"),
        ([stats.uniform()], "without the list"),
        ({10, 2, 0.5}, "[0.5, 2, 10]"),
        ({1: 2}.values(), "list(...)"),
    ],
)
def test_a_range_in_another_spelling_is_refused(written, spelling):
    with pytest.raises(TypeError) as caught:
        searcher(Ridge(), {"alpha": written}).fit(X_VALUES, Y_VALUES)
    assert spelling in str(caught.value) and "'alpha'" in str(caught.value)


def test_a_listed_sequence_is_refused_where_the_estimator_takes_none():
    with pytest.raises(TypeError, match=r"range\(1, 5\) inside a list"):
        searcher(Tree(), {"max_depth": [range(1, 5)]}).fit(X_VALUES, Y_VALUES)


def test_functions_and_optimizers_refuse_a_listed_range_too():
    with pytest.raises(TypeError, match="inside a list"):
        Optimizer({"a": [Real(0, 1)]})
    with pytest.raises(TypeError, match="inside a list"):
        minimize(lambda a: a, {"a": [Real(0, 1)]})


@pytest.mark.parametrize(
    ("model", "space"),
    [
        (Tree(), {"max_depth": Real(1, 10)}),
        (Tree(), {"max_depth": stats.uniform(1, 9)}),
        (Tree(), {"min_samples_leaf": Real(1, 10)}),
        (LGBMRegressor(), {"num_leaves": Real(1, 10)}),
        (Pipeline([("m", Ridge())]), {"m": [Tree()], "m__max_depth": Real(1, 10)}),
    ],
)
def test_floats_for_a_whole_number_are_refused(model, space):
    with pytest.raises(TypeError, match=r"whole number.*Integer\(1, 10\)"):
        searcher(model, space).fit(X_VALUES, Y_VALUES)


@pytest.mark.parametrize(
    ("space", "spelling"),
    [
        ({"ccp_alpha": [0.1, 9.0, "log-uniform"]}, r"Real\(0.1, 9.0, log=True\)"),
        ({"ccp_alpha": [Real(0, 1), 0.5]}, "inside a list"),
        ([{"ccp_alpha": [Real(0, 1)]}, {"max_depth": [2]}], "inside a list"),
        ([{"max_depth": Real(1, 9)}, {"max_depth": [2]}], r"Integer\(1, 9\)"),
        ({"max_features": Real(0.1, 2.4)}, "whole number"),
    ],
)
def test_what_gives_a_usable_result_gets_one_warning(space, spelling):
    with pytest.warns(UserWarning, match=spelling):
        search = searcher(Tree(), space).fit(X_VALUES, Y_VALUES)
    assert "ok" in statuses(search)


@pytest.mark.filterwarnings("error::UserWarning")
def test_proper_values_and_unpickling_get_no_warning():
    searcher(RidgeCV(), {"alphas": [np.logspace(0, 1, 3)]}).fit(X_VALUES, Y_VALUES)
    searcher(Tree(), {"max_features": Real(0.3, 1)}, n_iter=2).fit(X_VALUES, Y_VALUES)
    with pytest.warns(UserWarning, match="values only"):
        optimizer = Optimizer({"a": [1, 2, "uniform"]})
    assert pickle.loads(pickle.dumps(optimizer)).ask() == optimizer.ask()


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("search_spaces", "param_grid"),
        ("param_distributions", "param_grid"),
        ("timeout", "max_time"),
    ],
)
def test_another_searchers_keyword(theirs, ours):
    with pytest.raises(TypeError, match=f"{theirs}.*Write {ours}="):
        BayesSearchCV(Ridge(), **{theirs: 1})


def test_a_callback_passed_to_fit():
    class Named(Bowl):
        def fit(self, X, callback=None):
            return self

    class Open(Bowl):
        def fit(self, X, **params):
            return self

    remedy = r"BayesSearchCV\(\.\.\., callback="
    for model in (Bowl(), make_pipeline(Named())):
        with pytest.raises(TypeError, match=remedy):
            searcher(model, {}).fit(ROWS, callback=print)
    with pytest.warns(UserWarning, match=remedy):
        assert statuses(searcher(Open(), {}).fit(ROWS, callback=print)) == ["ok"]
    assert statuses(searcher(Named(), {}).fit(ROWS, callback=print)) == ["ok"]


def test_a_name_that_is_near_to_none_of_its_steps_gets_no_suggestion():
    search = BayesSearchCV(make_pipeline(Ridge()), {"ridge__zzz": [1]})
    with pytest.raises(ValueError, match="Invalid parameter 'ridge__zzz'") as raised:
        search.fit([[0]] * 10, range(10))
    assert "Did you mean" not in str(raised.value)
