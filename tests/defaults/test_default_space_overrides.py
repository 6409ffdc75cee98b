"""A default space holds no parameter that another one overrides or switches off."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils import all_estimators

from skbayes import Integer, default_space

SCIKIT_LEARN = dict(all_estimators())
LIBRARIES = {
    "XGB": ("xgboost", {"n_jobs": 1}),
    "LGBM": ("lightgbm", {"n_jobs": 1, "verbose": -1}),
    "CatBoost": (
        "catboost",
        {"thread_count": 1, "verbose": 0, "allow_writing_files": False},
    ),
}
X = np.random.default_rng(0).normal(size=(200, 6))
TARGET = X @ np.arange(6) + 3 * np.random.default_rng(1).normal(size=200)

pytestmark = pytest.mark.filterwarnings(
    "ignore:Class PassiveAggressive.* is deprecated",
    "ignore:Found conflicting values",
    "ignore:Orthogonal matching pursuit ended",
    "ignore:(?s).*are not used",
    "ignore::sklearn.exceptions.ConvergenceWarning",
)


def build(name, params):
    for prefix, (library, quiet) in LIBRARIES.items():
        if name.startswith(prefix):
            return getattr(pytest.importorskip(library), name)(**quiet, **params)
    if name not in SCIKIT_LEARN:
        pytest.skip(f"This scikit-learn has no {name}.")
    return SCIKIT_LEARN[name](**params)


def space_for(name, params):
    y = TARGET > 0 if name.endswith("Classifier") else TARGET
    return default_space(build(name, params), X, y)


def assert_changes_the_fit(estimator, space, name):
    values = space[name]
    ends = values[:2] if isinstance(values, list) else (values.low, values.high)
    fixed = {key: v[0] for key, v in space.items() if isinstance(v, list)}
    first, second = (
        clone(estimator).set_params(**fixed | {name: end}).fit(X, TARGET).predict(X)
        for end in ends
    )
    assert not np.allclose(first, second), name


def test_every_name_that_lightgbm_has_for_its_rounds_is_obeyed():
    aliases = pytest.importorskip("lightgbm.basic")._ConfigAliases.get("num_iterations")
    for params in [{name: 3} for name in aliases] + [dict.fromkeys(aliases, 3)]:
        estimator = build("LGBMRegressor", params)
        rounds = next(iter(default_space(estimator, X, TARGET)))
        estimator.set_params(**{rounds: 5}).fit(X, TARGET)
        assert estimator.booster_.current_iteration() == 5, params


@pytest.mark.parametrize(
    ("name", "params", "tuned"),
    [
        ("LGBMRegressor", {"eta": 0.1}, "learning_rate"),
        ("LGBMRegressor", {"max_leaf_nodes": 5, "num_leaf": 5}, "num_leaves"),
        ("LGBMRegressor", {"min_data_per_leaf": 5}, "min_child_samples"),
        ("LGBMRegressor", {"min_samples_leaf": 5, "min_data": 5}, "min_data"),
        ("LGBMRegressor", {"sub_row": 0.7}, "sub_row"),
        ("LGBMRegressor", {"sub_feature": 0.7}, "sub_feature"),
        ("LGBMRegressor", {"l2_regularization": 1}, "reg_lambda"),
        ("LGBMRegressor", {"lambda": 1, "lambda_l2": 1}, "lambda_l2"),
        ("LGBMRegressor", {"bagging_freq": 2}, "subsample"),
        ("LGBMRegressor", {"pos_bagging_fraction": 0.5}, "subsample"),
        ("LGBMRegressor", {"boosting_type": "rf", "boosting": "gbdt"}, "learning_rate"),
        ("XGBRegressor", {"eta": 0.1}, "eta"),
        ("XGBRegressor", {"eta": 0.1, "learning_rate": 0.1}, "learning_rate"),
        ("XGBRegressor", {"lambda": 1, "reg_lambda": 1}, "reg_lambda"),
        ("XGBRFRegressor", {"booster": "gblinear"}, "reg_lambda"),
        ("CatBoostRegressor", {"model_shrink_rate": 5}, "learning_rate"),
    ],
)
def test_a_booster_obeys_the_name_that_is_tuned(name, params, tuned):
    estimator = build(name, {"n_estimators": 3, **params})
    assert_changes_the_fit(estimator, default_space(estimator, X, TARGET), tuned)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("OrthogonalMatchingPursuit", {"tol": 1.0}),
        ("PassiveAggressiveRegressor", {"random_state": 0}),
        ("SGDRegressor", {"l1_ratio": 0, "random_state": 0}),
    ],
)
def test_every_parameter_changes_the_fit(name, params):
    space = space_for(name, params)
    for tuned in space:
        assert_changes_the_fit(build(name, params), space, tuned)


@pytest.mark.parametrize(
    ("name", "params", "absent"),
    [
        ("KNeighborsRegressor", {"metric_params": {"p": 3}}, "p"),
        ("MLPRegressor", {"hidden_layer_sizes": ()}, "activation"),
        ("TheilSenRegressor", {"n_subsamples": 160}, "max_subpopulation"),
        (
            "DecisionTreeRegressor",
            {"min_weight_fraction_leaf": 0.3},
            "min_samples_leaf",
        ),
        ("RandomForestRegressor", {"max_leaf_nodes": 4}, "max_depth"),
        ("GradientBoostingRegressor", {"max_leaf_nodes": 2}, "max_depth"),
        ("HistGradientBoostingRegressor", {"max_depth": 1}, "max_leaf_nodes"),
        ("LGBMRegressor", {"max_depth": 1}, "num_leaves"),
        ("LGBMRegressor", {"boost": "GOSS"}, "subsample"),
        ("LGBMRegressor", {"bagging_freq": 0}, "subsample"),
        ("LGBMRegressor", {"bagging_by_query": True}, "subsample_freq"),
        ("LGBMClassifier", {"neg_subsample": 0.5}, "subsample"),
        ("XGBRegressor", {"max_leaves": 2}, "max_depth"),
        ("XGBRFRegressor", {"booster": "gblinear"}, "max_depth"),
        ("XGBRFRegressor", {"tree_method": "exact"}, "colsample_bynode"),
        ("CatBoostRegressor", {"num_leaves": 64}, "depth"),
    ],
)
def test_a_parameter_that_is_switched_off_is_left_out(name, params, absent):
    assert absent in space_for(name, {})
    assert absent not in space_for(name, params)


@pytest.mark.parametrize(
    ("name", "params", "tuned", "low", "high"),
    [
        ("DecisionTreeRegressor", {"max_leaf_nodes": 8}, "max_depth", 2, 7),
        ("RandomForestRegressor", {"max_samples": 0.1}, "min_samples_leaf", 1, 4),
        ("HistGradientBoostingRegressor", {"max_depth": 3}, "max_leaf_nodes", 3, 8),
        ("LGBMRegressor", {"max_depth": 3}, "num_leaves", 3, 8),
        ("LGBMRegressor", {"boost": "DART"}, "n_estimators", 20, 150),
    ],
)
def test_a_range_ends_where_another_parameter_takes_over(
    name, params, tuned, low, high
):
    assert space_for(name, params)[tuned] == Integer(low, high, log=True)


def test_an_elastic_net_needs_its_ratio():
    assert space_for("SGDClassifier", {"l1_ratio": None})["penalty"] == ["l2", "l1"]


@pytest.mark.parametrize(
    ("params", "tunes_rounds"),
    [({}, True), ({"od_wait": 30}, False), ({"od_type": "Iter"}, False)],
)
def test_catboosts_limit_on_rounds_stays_under_any_early_stopping(params, tunes_rounds):
    assert ("iterations" in space_for("CatBoostRegressor", params)) is tunes_rounds


@pytest.mark.parametrize("name", ["GridSearchCV", "RandomizedSearchCV"])
def test_the_model_inside_a_search_is_left_to_that_search(name):
    inner = SCIKIT_LEARN[name](SCIKIT_LEARN["SVR"](), {"C": [1, 2]})
    with pytest.raises(ValueError, match="Write a space"):
        default_space(inner, X, TARGET)
