"""Conditions under which a parameter affects the fit, and so is worth tuning."""

import math
from numbers import Integral

import numpy as np
from scipy import sparse
from scipy.special import comb
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.tree import BaseDecisionTree

from skbayes._adapters import booster_for
from skbayes._defaults import limits
from skbayes._defaults.rules import Setup
from skbayes._defaults.samples import quietly

# Parameters whose values name columns, or have one entry for each column.
PER_COLUMN = ("monotonic_cst", "monotone_constraints", "categorical_features")


def width_is_known(setup: Setup) -> bool:
    """All training folds have one width, of two or more, and "mle" is not set."""
    return (setup.data.width or 0) > 1 and setup.get("n_components") != "mle"


def width_is_free(setup: Setup) -> bool:
    """`width_is_known`, and no later step reduces the columns further, or names any."""
    steps = [
        step.estimator for step in setup.later if hasattr(step.estimator, "get_params")
    ]
    parts = [*steps, *(part for step in steps for part in step.get_params().values())]
    given = (getattr(part, name, None) for part in parts for name in PER_COLUMN)
    names_columns = any(hasattr(v, "__len__") and not isinstance(v, str) for v in given)
    is_fixed = any(
        isinstance(part, PCA | SelectKBest | ColumnTransformer) for part in parts
    )
    return not (names_columns or is_fixed) and width_is_known(setup)


def counts_coefficients(setup: Setup) -> bool:
    """`width_is_known`, and no `tol` overrides the number of coefficients."""
    return setup.get("tol") is None and width_is_known(setup)


def dense(setup: Setup) -> bool:
    """The input is known not to be sparse."""
    features = setup.data.features
    return features is not None and not sparse.issparse(features)


def learns_prior(setup: Setup) -> bool:
    """`class_prior` is not given."""
    return setup.get("class_prior") is None


def boosts_a_tree(setup: Setup) -> bool:
    """`estimator` is a decision tree."""
    return isinstance(setup.get("estimator"), BaseDecisionTree)


def bags_plain_trees(setup: Setup) -> bool:
    """`estimator` is None, and there is no `sampling_strategy`.

    A sampler may need rows that a small `max_samples` would leave out.
    """
    return setup.get("estimator") is None and setup.get("sampling_strategy") is None


def small_leaves(setup: Setup) -> bool:
    """`min_weight_fraction_leaf` asks for under 20 rows and under `quarter_of_rows`."""
    fewest = (setup.get("min_weight_fraction_leaf") or 0) * limits.rows(setup)
    return fewest < min(20, limits.quarter_of_rows(setup))


def uses_p(setup: Setup) -> bool:
    """The metric is Minkowski's, and `metric_params` holds no `p` of its own."""
    is_overridden = "p" in (setup.get("metric_params") or {})
    return setup.get("metric") == "minkowski" and not is_overridden


def has_hidden_layer(setup: Setup) -> bool:
    """`hidden_layer_sizes` is not empty."""
    return np.size(setup.get("hidden_layer_sizes")) > 0


def many_subsets(setup: Setup) -> bool:
    """The rows have over 300 subsets of the size that each regression is fitted to."""
    size = setup.get("n_subsamples") or (setup.data.width or 1) + 1
    return comb(limits.rows(setup), size) > 300


def reads_c(setup: Setup) -> bool:
    """The fit reads `C` itself; scikit-learn 1.9 ignores a `C` set later."""
    with quietly():  # the class is deprecated
        constructed, changed = setup.kind(C=2.0), setup.kind().set_params(C=2.0)
    return bool(constructed.eta0 == changed.eta0)


def ignores_c(setup: Setup) -> bool:
    """The fit ignores a `C` that is set after the constructor."""
    return not reads_c(setup)


def suits_l1(setup: Setup) -> bool:
    """The loss, `dual` and `multi_class` allow L1, and the data is not like text.

    On text, L1 is slow and scores worse.
    """
    is_primal = setup.get("dual") in ("auto", False) and not setup.data.is_like_text
    is_squared = setup.get("loss") == "squared_hinge"
    return is_primal and is_squared and setup.get("multi_class") == "ovr"


def uses_alpha(setup: Setup) -> bool:
    """There is a penalty, or the learning rate derives from `alpha`."""
    return setup.get("penalty") is not None or setup.get("learning_rate") == "optimal"


def penalised(setup: Setup) -> bool:
    """No `penalty=None`, `C=inf` or `alpha=0` turns the penalty off."""
    is_off = _names_penalty(setup) and setup.get("penalty") is None
    return not is_off and setup.get("C") != math.inf and setup.get("alpha") != 0


def penalised_by_c(setup: Setup) -> bool:
    """`penalised`, and `C` is in use, as it always is before scikit-learn 1.10."""
    return penalised(setup) and setup.get("C") != "deprecated"


def penalised_by_alpha(setup: Setup) -> bool:
    """`penalised`, and `alpha`, which is 1 / `C`, has taken the place of `C`."""
    return penalised(setup) and setup.get("C") in ("deprecated", None)


def liblinear_by_name(setup: Setup) -> bool:
    """The solver is primal liblinear, and `penalty` names the penalty."""
    return _is_primal_liblinear(setup) and _names_penalty(setup)


def liblinear_by_ratio(setup: Setup) -> bool:
    """The solver is primal liblinear, and `l1_ratio` sets the penalty."""
    return _is_primal_liblinear(setup) and not _names_penalty(setup)


def saga_by_name(setup: Setup) -> bool:
    """The solver is saga, and `penalty` names the penalty."""
    can_mix = setup.accepts("penalty") and setup.accepts("l1_ratio")
    is_saga = setup.get("solver") == "saga" and penalised(setup)
    return is_saga and can_mix and _names_penalty(setup)


def saga_mixes(setup: Setup) -> bool:
    """The solver is saga, and the penalty is the default or an elastic net."""
    if setup.get("solver") != "saga" or not penalised(setup):
        return False
    if not _names_penalty(setup):
        return setup.get("l1_ratio") != 1
    is_free = saga_by_name(setup) and setup.is_default("penalty")
    return is_free or setup.get("penalty") == "elasticnet"


def _is_primal_liblinear(setup: Setup) -> bool:
    is_primal = setup.get("dual") in (False, "deprecated", None)
    return setup.get("solver") == "liblinear" and is_primal and penalised(setup)


def _names_penalty(setup: Setup) -> bool:
    """Tell whether `penalty` decides; where it is deprecated, `l1_ratio` does."""
    return getattr(setup.estimator, "penalty", "deprecated") != "deprecated"


def runs_all_rounds(setup: Setup) -> bool:
    """Early stopping is off. With it on, the rounds are only a limit, and not tuned."""
    if booster := booster_for(setup.estimator):
        return not booster.patiences
    patience = setup.get("early_stopping_rounds")  # of a subclass, which has no adapter
    return not (isinstance(patience, Integral) and int(patience) > 0)


def xgboost_samples_nodes(setup: Setup) -> bool:
    """XGBoost grows trees, and not by the exact method."""
    return setup.get("booster") != "gblinear" and setup.get("tree_method") != "exact"


def xgboost_counts_leaves(setup: Setup) -> bool:
    """`xgboost_samples_nodes`, and neither `max_leaves` nor `grow_policy` is set."""
    is_free = setup.get("max_leaves") is None and setup.get("grow_policy") is None
    return is_free and xgboost_samples_nodes(setup)


def has_categories(setup: Setup) -> bool:
    """The input is a pandas frame with a column of over four categories."""
    dtypes = getattr(setup.data.features, "dtypes", ())
    return any(len(getattr(dtype, "categories", ())) > 4 for dtype in dtypes)


def catboost_depth_is_free(setup: Setup) -> bool:
    """No `max_leaves` fixes the depth, as it does unless `grow_policy` is Lossguide."""
    is_default = setup.get("max_leaves") in (None, 31)
    return is_default or setup.get("grow_policy") == "Lossguide"


def lightgbm_boosts(setup: Setup) -> bool:
    """LightGBM does not run as a random forest."""
    return _lowered(setup, "boosting_type") not in ("rf", "random_forest")


def lightgbm_bags(setup: Setup) -> bool:
    """LightGBM boosts with plain bagging: not GOSS, and not by class or query."""
    modes = _lowered(setup, "boosting_type"), _lowered(setup, "data_sample_strategy")
    by_query = _lowered(setup, "bagging_by_query") in ("true", "+")
    if "goss" in modes or by_query or _bags_by_class(setup):
        return False
    # Bagging needs `subsample_freq` above 0. If the user left it at its default of 0,
    # the default space sets it to 1.
    frequency = setup.name_in_force("subsample_freq")
    is_raised = setup.accepts(frequency) and setup.is_default(frequency)
    return lightgbm_boosts(setup) and (is_raised or int(setup.get(frequency) or 0) > 0)


def _bags_by_class(setup: Setup) -> bool:
    shares = (setup.get(f"{side}_bagging_fraction") or 1 for side in ("pos", "neg"))
    n_classes = max(map(len, setup.data.sizes.counts), default=2)
    is_binary = setup.kind.__name__ == "LGBMClassifier" and n_classes <= 2
    return is_binary and min(map(float, shares)) < 1


def _lowered(setup: Setup, name: str) -> str:
    return str(setup.get(name)).lower()  # LightGBM ignores case


def weighs_only_positives(setup: Setup) -> bool:
    """`needs_class_weights`, there are two classes, and the estimator is XGBoost's."""
    is_binary = max(map(len, setup.data.sizes.counts), default=0) == 2
    is_xgboost = setup.kind.__name__.startswith("XGB")
    return is_binary and is_xgboost and needs_class_weights(setup)


def needs_class_weights(setup: Setup) -> bool:
    """The metric counts classes alike, and the classes are imbalanced.

    One class has at least 1.5 times the rows of another, and no class weights or
    sampling strategy make up for that.
    """
    is_skewed = any(max(n) >= 1.5 * min(n) for n in setup.data.sizes.counts)
    others = ("class_weights", "scale_pos_weight", "is_unbalance", "sampling_strategy")
    is_evened = any(setup.get(name) is not None for name in others)
    return setup.data.counts_classes_alike and is_skewed and not is_evened


def rows_are_light(setup: Setup) -> bool:
    """The mean weight of a row is under 0.1."""
    return setup.data.mean_weight < 0.1
