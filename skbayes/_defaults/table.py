"""The table of default spaces: the parameters to tune for each class of estimator.

A key lists class names. `Tune` explains the rules in a row.
"""

from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skbayes._defaults import conditions as if_
from skbayes._defaults import limits, texts, units
from skbayes._defaults.rules import Is, IsNot, Tune
from skbayes._space.dimensions import Integer, Real


def log(low: float, high: float) -> Real:
    return Real(low, high, log=True)


def count(low: int, high: int) -> Integer:
    return Integer(low, high, log=True)


# One parameter a line reads better than the formatter's one argument a line.
# fmt: off
SVM_C = Tune("C", log(0.03, 1e4), times=units.svm_unit, by_weight=-1,
             at_most=limits.affordable_c)
EPSILON = Tune("epsilon", log(0.003, 1), times=units.target_deviation)
POLYNOMIAL = Is("kernel", "poly", "polynomial")
KERNEL = (
    Tune("gamma", log(1e-3, 100), times=units.gamma_unit,
         when=Is("kernel", "rbf", "laplacian", "chi2")),
    Tune("gamma", log(0.2, 1), times=units.gamma_unit, when=POLYNOMIAL),
    Tune("gamma", log(1e-3, 3), times=units.gamma_unit, when=Is("kernel", "sigmoid")),
    Tune("degree", [2, 3, 4], when=POLYNOMIAL),
    Tune("coef0", Real(0, 1), when=POLYNOMIAL),
)
SGD = (
    Tune("alpha", log(1e-6, 1), times=units.variances, by_weight=1,
         when=if_.uses_alpha),
    Tune("penalty", ["l2", "l1", "elasticnet"], when=IsNot("l1_ratio", None, 0, 1)),
    Tune("penalty", ["l2", "l1"], when=Is("l1_ratio", None, 0, 1)),
    Tune("l1_ratio", Real(0, 1), when=Is("penalty", "elasticnet")),
    Tune("eta0", log(0.003, 1), times=units.step_unit, by_weight=-1,
         when=Is("learning_rate", "constant", "invscaling", "adaptive", "pa1", "pa2")),
)
WEIGHTS = Tune("weights", ["uniform", "distance"])
SMOOTHING = Tune("alpha", log(1e-3, 30), by_weight=1)
CRITERION = Tune("criterion", ["gini", "entropy"])
LEAF_SIZE = Tune("min_samples_leaf", count(1, 50), at_most=limits.quarter_of_rows,
                 when=if_.small_leaves)
TREE = (Tune("max_depth", count(2, 32), no_effect_past=limits.deepest_tree), LEAF_SIZE)
FOREST = (
    Tune("max_depth", count(4, 64), no_effect_past=limits.deepest_tree),
    Tune("min_samples_leaf", count(1, 20), at_most=limits.quarter_of_rows,
         when=if_.small_leaves),
)
ADABOOST = (
    Tune("n_estimators", count(30, 300)),
    Tune("learning_rate", log(0.03, 1.5)),
    Tune("estimator__max_depth", Integer(1, 8), when=if_.boosts_a_tree,
         no_effect_past=limits.deepest_tree),
)
XGB_TREES = IsNot("booster", "gblinear")
XGB_LINEAR = Tune("reg_lambda", log(1e-5, 10), times=units.variances,
                  when=Is("booster", "gblinear"))
PASSIVE_AGGRESSIVE = (
    Tune("C", log(1e-4, 10), times=units.step_unit, when=if_.reads_c),
    Tune("average", [False, True], when=if_.ignores_c),
)
MLP = (
    Tune("hidden_layer_sizes", [(30,), (100,), (200,), (50, 50), (100, 100)]),
    Tune("activation", ["relu", "tanh"], when=if_.has_hidden_layer),
    Tune("alpha", log(1e-5, 10), by_weight=1),
    Tune("learning_rate_init", log(3e-4, 0.1), when=Is("solver", "adam")),
)
NGRAMS = (
    Tune("analyzer", ["word", "char_wb"], when=texts.may_count_characters),
    Tune("ngram_range", texts.ngram_ranges, when=texts.makes_ngrams, always=True),
    Tune("min_df", [1, 2], when=texts.may_drop_rare_terms),
    Tune("max_features", texts.most_features, when=texts.may_outgrow_memory),
)
TERM_WEIGHTS = (
    Tune("sublinear_tf", [False, True], when=texts.has_positive_counts),
    Tune("use_idf", [True, False]),
)

TABLE: dict[str, tuple[Tune, ...]] = {
    # Support vector machines and kernel ridge
    "SVC": (SVM_C, *KERNEL),
    "SVR": (SVM_C, EPSILON, *KERNEL),
    "NuSVC": (
        Tune("nu", log(0.03, 0.9), times=units.feasible_nu),
        # With nu under the share of rows that cannot be separated, which no range
        # can foresee, the solver crawls toward a useless fit.
        Tune("max_iter", [1_000_000], when=Is("kernel", "linear", "poly")),
        *KERNEL,
    ),
    "NuSVR": (SVM_C, Tune("nu", Real(0.1, 0.9)), *KERNEL),
    "LinearSVC": (
        Tune("C", log(0.1, 1e5), times=units.inverse_ridge_unit, by_weight=-1,
             at_most=limits.separating_c),
        Tune("penalty", ["l2", "l1"], when=if_.suits_l1),
    ),
    "LinearSVR": (
        Tune("C", log(0.1, 1e4), times=units.linear_svr_unit, by_weight=-1),
        EPSILON,
    ),
    "KernelRidge": (
        Tune("alpha", log(1e-6, 100), times=units.ridge_unit, by_weight=1,
             when=Is("kernel", "linear")),
        Tune("alpha", log(1e-6, 30), times=units.kernel_size, by_weight=1,
             when=IsNot("kernel", "linear")),
        *KERNEL,
    ),

    # Linear models
    "LogisticRegression": (
        Tune("C", log(0.1, 1e5), times=units.inverse_ridge_unit, by_weight=-1,
             when=if_.penalised_by_c),
        Tune("alpha", log(1e-5, 10), times=units.ridge_unit, by_weight=1,
             when=if_.penalised_by_alpha),
        Tune("penalty", ["l2", "l1"], when=if_.liblinear_by_name),
        Tune("penalty", ["elasticnet"], when=if_.saga_by_name),
        Tune("l1_ratio", [0.0, 1.0], when=if_.liblinear_by_ratio),
        Tune("l1_ratio", Real(0, 1), when=if_.saga_mixes),
    ),
    "LinearRegression": (
        Tune("fit_intercept", [True, False]),
        Tune("positive", [False, True], when=if_.dense),
    ),
    "Ridge RidgeClassifier": (
        Tune("alpha", log(1e-6, 100), times=units.ridge_unit, by_weight=1),
    ),
    "Lasso LassoLars MultiTaskLasso": (
        Tune("alpha", log(1e-4, 1), times=units.lasso_unit),
    ),
    "ElasticNet MultiTaskElasticNet": (
        Tune("alpha", log(1e-4, 1), times=units.elastic_net_unit),
        Tune("l1_ratio", Real(0.05, 1)),
    ),
    "Lars": (
        Tune("n_nonzero_coefs", count(1, 500), at_most=limits.rank,
             when=if_.width_is_known),
    ),
    "OrthogonalMatchingPursuit": (
        Tune("n_nonzero_coefs", count(1, 500), at_most=limits.rank,
             when=if_.counts_coefficients),
        Tune("tol", log(1e-3, 1), times=units.total_squares, when=IsNot("tol", None)),
    ),
    "BayesianRidge ARDRegression": (
        Tune("alpha_1", log(1e-7, 10)),
        Tune("lambda_1", log(1e-7, 10)),
    ),
    "HuberRegressor": (
        Tune("alpha", log(1e-6, 10), times=units.huber_unit, by_weight=1),
        Tune("epsilon", log(1.1, 5)),
    ),
    "RANSACRegressor": (
        Tune("min_samples", Real(0.1, 0.9)),
        Tune("residual_threshold", log(0.3, 3), times=units.target_deviation,
             when=Is("loss", "absolute_error")),
    ),
    "TheilSenRegressor": (
        Tune("max_subpopulation", count(300, 10_000), when=if_.many_subsets),
        Tune("fit_intercept", [True, False]),
    ),
    "QuantileRegressor": (Tune("alpha", log(1e-4, 0.5), times=units.deviations),),
    "PoissonRegressor GammaRegressor TweedieRegressor": (
        Tune("alpha", log(1e-5, 10), times=units.glm_unit),
    ),
    "SGDClassifier": SGD,
    "SGDRegressor": (
        *SGD,
        Tune("epsilon", log(0.003, 1), times=units.target_deviation,
             when=IsNot("loss", "squared_error")),
    ),
    "Perceptron": (
        Tune("alpha", log(1e-7, 0.01), by_weight=1),
        Tune("penalty", [None, "l2", "l1"]),
    ),
    "PassiveAggressiveClassifier": PASSIVE_AGGRESSIVE,
    "PassiveAggressiveRegressor": (*PASSIVE_AGGRESSIVE, EPSILON),
    # These tune themselves, and some would otherwise inherit a space.
    "LogisticRegressionCV RidgeCV RidgeClassifierCV LassoCV ElasticNetCV LarsCV "
    "LassoLarsIC MultiTaskLassoCV MultiTaskElasticNetCV "
    "OrthogonalMatchingPursuitCV": (),

    # Neighbours
    "KNeighborsClassifier KNeighborsRegressor": (
        Tune("n_neighbors", count(1, 100), at_most=limits.rows),
        WEIGHTS,
        Tune("p", [1, 2], when=if_.uses_p),
    ),
    "RadiusNeighborsClassifier": (
        Tune("radius", log(0.2, 2), times=units.widest_gap),
        WEIGHTS,
        Tune("outlier_label", ["most_frequent"]),
    ),
    "RadiusNeighborsRegressor": (
        Tune("radius", log(1.1, 3), times=units.widest_gap),
        WEIGHTS,
    ),
    "NearestCentroid": (
        Tune("metric", ["euclidean", "manhattan"]),
        Tune("shrink_threshold", log(0.01, 3), when=if_.dense),
    ),

    # Naive Bayes
    "GaussianNB": (Tune("var_smoothing", log(1e-12, 1)),),
    "MultinomialNB BernoulliNB CategoricalNB": (
        SMOOTHING,
        Tune("fit_prior", [True, False], when=if_.learns_prior),
    ),
    "ComplementNB": (SMOOTHING, Tune("norm", [False, True])),

    # Trees and their ensembles
    "DecisionTreeClassifier ExtraTreeClassifier": (*TREE, CRITERION),
    "DecisionTreeRegressor ExtraTreeRegressor": TREE,
    "RandomForestClassifier ExtraTreesClassifier": (
        *FOREST,
        Tune("max_features", log(0.3, 6), times=units.root_share, at_most=1),
        CRITERION,
    ),
    "RandomForestRegressor ExtraTreesRegressor": (
        *FOREST,
        Tune("max_features", Real(0.1, 1)),
    ),
    "BaggingClassifier BaggingRegressor": (
        Tune("n_estimators", count(10, 100), when=Is("estimator", None)),
        Tune("max_samples", Real(0.3, 1), when=if_.bags_plain_trees),
        Tune("max_features", Real(0.3, 1), when=Is("estimator", None)),
    ),
    "AdaBoostClassifier": (
        *ADABOOST,
        Tune("estimator",
             [None, *(DecisionTreeClassifier(max_depth=d) for d in (2, 3, 5))]),
    ),
    "AdaBoostRegressor": (
        *ADABOOST,
        Tune("estimator",
             [None, *(DecisionTreeRegressor(max_depth=d) for d in (5, 8))]),
    ),
    "GradientBoostingClassifier GradientBoostingRegressor": (
        Tune("n_estimators", count(50, 400)),
        Tune("learning_rate", log(0.01, 0.3)),
        Tune("max_depth", Integer(1, 6), no_effect_past=limits.deepest_tree),
        LEAF_SIZE,
        Tune("subsample", Real(0.5, 1)),
        Tune("max_features", Real(0.1, 1)),
    ),
    "HistGradientBoostingClassifier HistGradientBoostingRegressor": (
        Tune("max_iter", count(20, 400)),
        Tune("learning_rate", log(0.01, 0.3)),
        Tune("max_leaf_nodes", count(3, 64), no_effect_past=limits.most_leaves),
        Tune("min_samples_leaf", count(2, 100), at_most=limits.quarter_of_rows),
        Tune("l2_regularization", log(0.01, 30), by_weight=1),
        Tune("max_features", Real(0.1, 1)),
    ),

    # Neural networks
    "MLPClassifier": (
        *MLP,
        Tune("learning_rate_init", log(0.01, 3), times=units.network_step_unit,
             when=Is("solver", "sgd")),
    ),
    "MLPRegressor": (
        *MLP,
        Tune("learning_rate_init", log(0.002, 0.2), times=units.network_step_unit,
             when=Is("solver", "sgd")),
    ),

    # Other libraries
    "XGBClassifier XGBRegressor XGBRanker": (
        Tune("n_estimators", count(20, 1000), at_most=limits.affordable_rounds,
             when=if_.runs_all_rounds),
        Tune("learning_rate", log(0.01, 0.4)),
        Tune("max_depth", count(2, 10), when=XGB_TREES,
             no_effect_past=limits.deepest_tree),
        Tune("min_child_weight", log(0.3, 30), by_weight=1,
             at_most=limits.child_weight, when=XGB_TREES),
        Tune("subsample", Real(0.5, 1), when=XGB_TREES),
        Tune("colsample_bytree", Real(0.3, 1), when=XGB_TREES),
        Tune("colsample_bylevel", Real(0.3, 1), when=XGB_TREES),
        Tune("reg_lambda", log(0.01, 30), by_weight=1, when=XGB_TREES),
        Tune("grow_policy", ["lossguide"], when=if_.xgboost_counts_leaves),
        Tune("max_leaves", count(3, 128), when=if_.xgboost_counts_leaves),
        XGB_LINEAR,
    ),
    "XGBRFClassifier XGBRFRegressor": (
        Tune("max_depth", count(3, 16), when=XGB_TREES,
             no_effect_past=limits.deepest_tree),
        Tune("min_child_weight", log(0.1, 10), by_weight=1,
             at_most=limits.child_weight, when=XGB_TREES),
        Tune("subsample", Real(0.5, 0.9), when=XGB_TREES),
        Tune("colsample_bynode", Real(0.1, 1), when=if_.xgboost_samples_nodes),
        XGB_LINEAR,
    ),
    "LGBMClassifier LGBMRegressor LGBMRanker": (
        Tune("n_estimators", count(20, 2000), at_most=limits.affordable_rounds,
             when=if_.runs_all_rounds),
        Tune("learning_rate", log(0.01, 0.3), when=if_.lightgbm_boosts),
        Tune("num_leaves", count(3, 128), no_effect_past=limits.most_leaves),
        Tune("min_child_samples", count(2, 100), at_most=limits.quarter_of_rows),
        Tune("subsample", Real(0.5, 1), when=if_.lightgbm_bags),
        Tune("subsample_freq", [1], when=if_.lightgbm_bags),
        Tune("colsample_bytree", Real(0.3, 1), when=if_.lightgbm_boosts),
        Tune("reg_lambda", log(0.01, 30), by_weight=1),
        Tune("path_smooth", log(0.1, 100), as_keyword=True),
        Tune("max_bin", count(15, 255), as_keyword=True),
        Tune("min_data_per_group", count(2, 100), when=if_.has_categories,
             as_keyword=True),
        # LightGBM's default, False, comes last so as to be the centre of the axis. A
        # point that lacks this parameter gets the value at the centre.
        Tune("extra_trees", [True, False], as_keyword=True),
        Tune("min_child_weight", units.weighted_default, when=if_.rows_are_light),
    ),
    "CatBoostClassifier CatBoostRegressor CatBoostRanker": (
        Tune("iterations", count(100, 1000), when=if_.runs_all_rounds),
        Tune("learning_rate", log(0.01, 0.3), at_most=limits.shrinkable_rate),
        Tune("depth", Integer(2, 8), when=if_.catboost_depth_is_free,
             no_effect_past=limits.deepest_tree),
        Tune("l2_leaf_reg", log(0.3, 30)),
    ),

    # Steps of a pipeline
    "PCA": (
        Tune("n_components", Integer(1, 1000), at_most=limits.rank,
             when=if_.width_is_free),
    ),
    "SelectKBest": (
        Tune("k", count(1, 1_000_000), at_most=limits.width, when=if_.width_is_free),
    ),
    "TfidfVectorizer": (*NGRAMS, *TERM_WEIGHTS),
    "CountVectorizer HashingVectorizer": (*NGRAMS, Tune("binary", [False, True])),
    "TfidfTransformer": TERM_WEIGHTS,
}

# These join the row of any classifier that has such a parameter.
CLASS_WEIGHTS = (
    Tune("class_weight", [None, "balanced"], when=if_.needs_class_weights),
    Tune("auto_class_weights", [None, "Balanced"], when=if_.needs_class_weights),
    Tune("scale_pos_weight", units.class_ratio, when=if_.weighs_only_positives),
)
# fmt: on

BY_CLASS_NAME = {name: row for names, row in TABLE.items() for name in names.split()}
