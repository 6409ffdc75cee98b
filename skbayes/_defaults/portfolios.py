"""The portfolios: a few settings for each kind of model, good on different data sets.

The values are in the units of the ranges in table.py, before scaling to the data. All
portfolios but the vectorisers' are the output of examples/benchmarks/portfolios.py.
"""

from typing import Any

from skbayes._defaults.rules import Setup
from skbayes._typing import Params


def _table(names: str, *rows: tuple[Any, ...]) -> list[Params]:
    return [dict(zip(names.split(), row, strict=True)) for row in rows]


PORTFOLIOS = {
    "LGBMClassifier LGBMRegressor": _table(
        "learning_rate num_leaves min_child_samples subsample colsample_bytree "
        "reg_lambda path_smooth max_bin extra_trees n_estimators",
        (0.029, 7, 2, 0.92, 0.57, 0.71, 1.7, 195, False, 240),
        (0.038, 35, 5, 0.89, 0.65, 0.17, 2.8, 196, True, 150),
        (0.028, 25, 2, 1.0, 0.74, 0.01, 3.4, 189, False, 110),
        (0.04, 5, 2, 0.68, 0.34, 0.15, 0.26, 123, False, 210),
        (0.056, 10, 3, 0.88, 0.52, 0.062, 0.3, 170, False, 100),
        (0.054, 6, 4, 0.87, 0.6, 0.39, 57.0, 161, True, 300),
    ),
    "XGBClassifier XGBRegressor": _table(
        "learning_rate max_depth min_child_weight subsample colsample_bytree "
        "colsample_bylevel reg_lambda max_leaves n_estimators",
        (0.082, 7, 0.83, 0.99, 0.89, 0.89, 0.37, 6, 90),
        (0.013, 5, 0.65, 0.58, 0.92, 0.35, 0.015, 49, 360),
        (0.065, 10, 5.1, 1.0, 1.0, 0.94, 0.053, 9, 90),
        (0.067, 3, 21.0, 0.78, 0.48, 0.97, 0.61, 15, 120),
        (0.32, 2, 0.33, 0.69, 0.33, 0.84, 10.0, 47, 80),
    ),
    "HistGradientBoostingClassifier HistGradientBoostingRegressor": _table(
        "learning_rate max_leaf_nodes min_samples_leaf l2_regularization max_features "
        "max_iter",
        (0.079, 15, 13, 4.6, 0.34, 70),
        (0.081, 3, 3, 7.3, 0.26, 260),
        (0.057, 8, 9, 0.95, 0.91, 120),
        (0.072, 37, 8, 8.1, 0.51, 70),
    ),
    "RandomForestRegressor": _table(
        "max_depth min_samples_leaf max_features",
        (15, 1, 0.77),
        (20, 10, 0.43),
        (33, 1, 0.64),
    ),
    "ExtraTreesClassifier": _table(
        "max_depth min_samples_leaf max_features criterion",
        (9, 3, 3.2, "entropy"),
        (13, 3, 2.0, "entropy"),
        (28, 1, 6.0, "entropy"),
    ),
    "ExtraTreesRegressor": _table(
        "max_depth min_samples_leaf max_features",
        (33, 1, 0.64),
        (7, 7, 0.7),
        (15, 1, 0.77),
    ),
    "TfidfVectorizer CountVectorizer HashingVectorizer": _table(
        "analyzer ngram_range min_df sublinear_tf use_idf binary",
        ("char_wb", (1, 4), 2, True, True, True),
        ("word", (1, 2), 1, True, True, True),
        ("word", (1, 1), 1, True, True, False),
    ),
}
BY_CLASS_NAME = {
    name: portfolio for names, portfolio in PORTFOLIOS.items() for name in names.split()
}


def portfolio_of(setup: Setup) -> list[Params]:
    return BY_CLASS_NAME.get(setup.kind.__name__, [])
