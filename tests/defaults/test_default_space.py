"""Default spaces: every point can be fitted, and ranges follow model and data."""

import pickle
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin, clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import (
    AdaBoostClassifier,
    BaggingClassifier,
    RandomForestClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectKBest, f_regression, mutual_info_classif
from sklearn.impute import SimpleImputer
from sklearn.kernel_approximation import RBFSampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import (
    Lasso,
    LassoLarsIC,
    LogisticRegression,
    LogisticRegressionCV,
    Ridge,
    SGDClassifier,
    SGDRegressor,
)
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor, RegressorChain
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.svm import SVC, SVR, LinearSVC, NuSVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import all_estimators

from skbayes import BayesSearchCV, Integer, Real, default_space
from skbayes._defaults.table import BY_CLASS_NAME

ROOT = Path(__file__).parents[2]
SCIKIT_LEARN = dict(all_estimators())
LIBRARIES = {"XGB": "xgboost", "LGBM": "lightgbm", "CatBoost": "catboost"}
QUIET = {
    "xgboost": {"n_jobs": 1},
    # Under Wine, its row-wise histograms fail where both rows and columns are sampled.
    "lightgbm": {"n_jobs": 1, "verbose": -1, "force_col_wise": True},
    "catboost": {"thread_count": 1, "verbose": 0, "allow_writing_files": False},
}
ROUNDS = ("n_estimators", "iterations", "max_iter")
SHAPES = {"small": (24, 3), "wide": (40, 90)}

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:Orthogonal matching pursuit ended"),
    pytest.mark.filterwarnings("ignore:Using the fractional value max_samples"),
    pytest.mark.filterwarnings("ignore:Outlier label"),
]


def make_data(n_rows=60, n_columns=8, n_classes=2):
    """Return unscaled features, labels and an unscaled target, all positive."""
    rng = np.random.default_rng(0)
    labels = np.arange(n_rows) % n_classes
    X = rng.uniform(size=(n_rows, n_columns)) + 0.4 * labels[:, None]
    target = 1e4 * (1 + X[:, 0] + 0.2 * rng.uniform(size=n_rows))
    return X * np.geomspace(0.1, 100, n_columns), labels, target


X, LABELS, TARGET = make_data()


def pick(values, position):
    if isinstance(values, list):
        return values[round(position * (len(values) - 1))]
    spread = np.geomspace if values.log else np.linspace
    value = spread(values.low, values.high, 101)[round(position * 100)]
    return round(value) if isinstance(values, Integer) else float(value)


def points(space, n_random=1):
    """Yield four corners, and points inside."""
    odd = np.arange(len(space)) % 2
    inner = np.random.default_rng(0).uniform(size=(n_random, len(space)))
    rows = [0 * odd, 0 * odd + 1, odd, 1 - odd, *inner]
    for row in dict.fromkeys(map(tuple, rows)):
        yield {n: pick(space[n], at) for n, at in zip(space, row, strict=True)}


def one_query(model, rows):
    """Return the fit parameter by which a ranker takes `rows` for one query."""
    return {
        "XGBRanker": {"qid": 0 * rows},
        "LGBMRanker": {"group": [len(rows)]},
        "CatBoostRanker": {"group_id": 0 * rows},
    }.get(type(model).__name__, {})


def assert_every_point_fits(model, X, y, cv=3):
    """Fit on the first fold, which is the smallest, and return the space."""
    folds = list(KFold(cv).split(y))
    space = default_space(model, X, y, cv=folds)
    train, test = folds[0]
    for params in points(space):
        candidate = clone(model).set_params(**params)
        # Many rounds cost time, and cannot fail where a few do not.
        rounds = {n: 5 for n in ROUNDS if n in params and params[n] > 5}
        candidate.set_params(**rounds).fit(
            X[train], y[train], **one_query(model, train)
        )
        assert np.isfinite(np.asarray(candidate.predict(X[test]), float)).all(), params
    return space


def build(name, **params):
    for prefix, library in LIBRARIES.items():
        if name.startswith(prefix):
            kind = getattr(pytest.importorskip(library), name)
            return kind(**QUIET[library], **params)
    if name not in SCIKIT_LEARN:
        pytest.skip(f"This scikit-learn has no {name}.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return SCIKIT_LEARN[name](**params)


def ends(dimension):
    return np.array([dimension.low, dimension.high])


def assert_scaled(new, old, factor):
    np.testing.assert_allclose(ends(new), ends(old) * factor, rtol=0.1)


# Every point can be fitted

STEPS = "PCA", "SelectKBest", "Vectorizer", "Transformer"
MODELS = [n for n, row in BY_CLASS_NAME.items() if row and not n.endswith(STEPS)]


@pytest.mark.filterwarnings("ignore:Class PassiveAggressive.* is deprecated")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", MODELS)
def test_every_point_of_every_estimator_fits(name, shape):
    model = build(name)
    X, labels, target = make_data(*SHAPES[shape])
    y = (
        labels
        if is_classifier(model) or name.endswith(("Classifier", "Ranker"))
        else target
    )
    if name.startswith("MultiTask"):
        y = np.column_stack([y, -y])
    if name == "CategoricalNB":
        X = (np.median(X, axis=0) < X).astype(int)
    if name.startswith(("RandomForest", "ExtraTrees", "XGBRF")):
        model.set_params(n_estimators=3)
    if name.startswith("MLP"):
        model.set_params(max_iter=10)
    assert_every_point_fits(model, X, y)


def test_the_table_names_real_classes_and_parameters():
    for name, row in BY_CLASS_NAME.items():
        if name in SCIKIT_LEARN:
            known = set(build(name).get_params()) | {"penalty", "estimator__max_depth"}
            shared = {"gamma", "degree", "coef0"} if "SV" in name else set()
            shared |= {"min_df", "max_features"} if "Hashing" in name else set()
            shared |= {"alpha"} if name == "LogisticRegression" else set()  # from 1.10
            assert {parameter.name for parameter in row} <= known | shared, name
        else:
            assert name.startswith((*LIBRARIES, "PassiveAggressive")), name


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (SVC(), "C gamma"),
        (SVC(kernel="linear"), "C"),
        (SVC(kernel="poly"), "C gamma degree coef0"),
        (SVC(kernel="poly", degree=2), "C gamma coef0"),
        (SVC(kernel="sigmoid"), "C gamma"),
        (SVC(kernel=lambda A, B: A @ B.T), "C"),
        (SVR(kernel="linear"), "C epsilon"),
        (NuSVC(kernel="linear"), "nu max_iter"),
        (KernelRidge(), "alpha"),
        (KernelRidge(kernel="laplacian"), "alpha gamma"),
        (KernelRidge(kernel="chi2", gamma=1), "alpha gamma"),
        (KernelRidge(kernel="cosine"), "alpha"),
        (LinearSVC(), "C penalty"),
        (LinearSVC(loss="hinge"), "C"),
        (LinearSVC(dual=True), "C"),
        (LinearSVC(penalty="l1"), "C"),
        (SGDClassifier(), "alpha penalty"),
        (SGDClassifier(loss="log_loss", penalty="elasticnet"), "alpha l1_ratio"),
        (SGDRegressor(penalty=None), "eta0"),
        (
            SGDRegressor(loss="huber", learning_rate="constant"),
            "alpha penalty eta0 epsilon",
        ),
        (KNeighborsClassifier(metric="cosine", weights="distance"), "n_neighbors"),
        (MLPClassifier((4,), "logistic", solver="lbfgs", max_iter=5), "alpha"),
        (
            MLPRegressor(hidden_layer_sizes=(20,), solver="sgd"),
            "activation alpha learning_rate_init",
        ),
        (
            AdaBoostClassifier(DecisionTreeClassifier()),
            "n_estimators learning_rate estimator__max_depth",
        ),
        (AdaBoostClassifier(LogisticRegression()), "n_estimators learning_rate"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_what_the_user_fixed_decides_the_parameters(model, names):
    y = LABELS if is_classifier(model) else TARGET
    assert set(assert_every_point_fits(model, X, y)) == set(names.split())


def logistic(solver, penalty, **params):
    if LogisticRegression().get_params().get("penalty") == "l2":
        ratio = 0.5 if penalty == "elasticnet" else None
        return LogisticRegression(
            solver=solver, penalty=penalty, l1_ratio=ratio, **params
        )
    ratio = {"l2": 0.0, "l1": 1.0, "elasticnet": 0.5}[penalty]
    return LogisticRegression(solver=solver, l1_ratio=ratio, **params)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "varies_penalty"),
    [
        (logistic("lbfgs", "l2"), False),
        (logistic("newton-cg", "l2"), False),
        (logistic("sag", "l2"), False),
        (logistic("liblinear", "l2"), True),
        (logistic("liblinear", "l2", dual=True), False),
        (logistic("liblinear", "l1"), False),
        (logistic("saga", "l2"), True),
        (logistic("saga", "l1"), False),
        (logistic("saga", "elasticnet"), True),
    ],
    ids=str,
)
def test_a_solver_gets_the_penalties_that_it_supports(model, varies_penalty):
    space = assert_every_point_fits(make_pipeline(StandardScaler(), model), X, LABELS)
    assert (len(space) > 1) == varies_penalty


@pytest.mark.parametrize(
    "model", [SVC(kernel="precomputed"), KNeighborsClassifier(metric="precomputed")]
)
def test_a_precomputed_matrix_gets_no_gamma_or_p(model):
    assert not {"gamma", "p"} & set(default_space(model, X @ X.T, LABELS))


def test_a_precomputed_linear_kernel_gets_the_c_of_a_linear_one():
    precomputed = default_space(SVC(kernel="precomputed"), X @ X.T, LABELS)
    assert precomputed == default_space(SVC(kernel="linear"), X, LABELS)


@pytest.mark.parametrize(
    ("name", "params", "present", "absent"),
    [
        ("XGBClassifier", {"booster": "gblinear"}, "reg_lambda", "max_depth"),
        ("LGBMClassifier", {"data_sample_strategy": "goss"}, "num_leaves", "subsample"),
        (
            "LGBMClassifier",
            {"min_data_in_leaf": 3},
            "min_data_in_leaf",
            "min_child_samples",
        ),
        (
            "LGBMClassifier",
            {"boosting_type": "rf", "colsample_bytree": 0.5},
            "num_leaves",
            "colsample_bytree",
        ),
        ("CatBoostClassifier", {"max_depth": 3}, "max_depth", "depth"),
        ("CatBoostClassifier", {"n_estimators": 9}, "n_estimators", "iterations"),
    ],
)
def test_boosting_libraries_keep_their_mode_and_spelling(name, params, present, absent):
    space = assert_every_point_fits(build(name, **params), X, LABELS)
    assert present in space
    assert absent not in space


def test_boosting_libraries_are_never_imported():
    code = (
        "import sys, skbayes._defaults as defaults\n"
        "class XGBClassifier:\n"
        "    def get_params(self, deep=True): return {'max_depth': None}\n"
        "assert list(defaults.default_space(XGBClassifier())) == ['max_depth']\n"
        "assert not {'xgboost', 'lightgbm', 'catboost'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


# Subclasses, and estimators without a space


class LinearOnly(SVC):
    def __init__(self, C=1.0):
        super().__init__(C=C, kernel="linear")


class FixedC(SVC):
    def __init__(self, gamma="scale"):
        super().__init__(gamma=gamma)


def test_a_subclass_inherits_the_parameters_that_it_still_has():
    assert list(default_space(type("Mine", (SVC,), {})())) == ["C", "gamma"]
    assert list(default_space(FixedC())) == ["gamma"]
    linear = default_space(SVC(kernel="linear"), X, LABELS)
    assert default_space(LinearOnly(), X, LABELS) == linear


def test_a_namesake_inherits_nothing():
    class Ridge(BaseEstimator):
        def __init__(self, alpha=2.0):
            self.alpha = alpha

    with pytest.raises(ValueError, match=r"Real\(low, high.* are: .*ridge__alpha"):
        default_space(make_pipeline(StandardScaler(), Ridge()), X, TARGET)
    space = default_space(make_pipeline(PCA(), Ridge()), X, TARGET)
    assert list(space) == ["pca__n_components"]


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (DummyClassifier(), "DummyClassifier.* has no default space"),
        (
            OneVsRestClassifier(DummyClassifier()),
            "has no default space.*estimator__strategy",
        ),
        (LogisticRegressionCV(), "leaves nothing"),
        (LassoLarsIC(), "leaves nothing"),
        (LogisticRegression(C=np.inf), "leaves nothing"),
        (TransformedTargetRegressor(), "has no default space"),
    ],
)
def test_no_space_is_an_error_that_shows_how_to_write_one(model, fault):
    with pytest.raises(ValueError, match=fault) as error:
        default_space(model, X, LABELS)
    assert "BayesSearchCV(model, {" in str(error.value)


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="not an estimator instance"):
        default_space(SVC)
    with pytest.raises(ValueError, match="X has 60 rows and y has 59"):
        default_space(SVC(), X, LABELS[1:])
    with pytest.raises(ValueError, match="cv"):
        default_space(SVC(), X, LABELS, cv="five")


# Pipelines and wrappers


def test_nested_pipelines_and_passthrough_steps_get_their_prefixes():
    prepare = Pipeline([("skip", "passthrough"), ("pca", PCA())])
    inner = Pipeline([("none", None), ("svm", SVC())])
    model = Pipeline([("prepare", prepare), ("ovr", OneVsRestClassifier(inner))])
    assert list(assert_every_point_fits(model, X, LABELS)) == [
        "prepare__pca__n_components",
        "ovr__estimator__svm__C",
        "ovr__estimator__svm__gamma",
    ]


KNN = KNeighborsClassifier()


@pytest.mark.parametrize(
    "model",
    [
        KNN,
        OneVsRestClassifier(KNN),
        VotingClassifier([("a", KNN), ("b", DummyClassifier())]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_neighbours_reach_the_rows_of_a_fold(model):
    X, labels, _ = make_data(n_classes=3)
    space = assert_every_point_fits(model, X, labels)
    (name,) = (name for name in space if name.endswith("n_neighbors"))
    assert space[name].high == 40


@pytest.mark.parametrize(
    "model",
    [
        OneVsOneClassifier(KNN),
        CalibratedClassifierCV(KNN, cv=2),
        StackingClassifier([("a", KNN)], cv=2),
        BaggingClassifier(KNN, 2, max_samples=12, random_state=0),
        BaggingClassifier(
            make_pipeline(PCA(2), KNN), 2, max_features=0.5, random_state=0
        ),
        OneVsRestClassifier(NuSVC(nu=0.1)),
        make_pipeline(SelectKBest(k=8), TruncatedSVD(5, random_state=0), SVC()),
    ],
    ids=lambda value: type(value).__name__,
)
@pytest.mark.filterwarnings("ignore")
def test_a_search_copes_with_a_wrapper_that_leaves_less_of_the_data(model):
    X, labels, _ = make_data(n_classes=3)
    search = BayesSearchCV(model, "auto", n_iter=14, cv=3, random_state=0)
    statuses = [trial.status for trial in search.fit(X, labels).trials_]
    assert statuses.count("ok") > 7
    plain = cross_val_score(search.best_estimator_, X, labels, cv=3)
    assert search.best_score_ == pytest.approx(plain.mean())


@pytest.mark.parametrize("wrapper", [MultiOutputRegressor, RegressorChain])
def test_several_outputs_reach_a_selector_one_at_a_time(wrapper):
    steps = SelectKBest(f_regression, k=3), PCA(), KNeighborsRegressor()
    y = np.column_stack([TARGET, TARGET**2])
    space = assert_every_point_fits(wrapper(make_pipeline(*steps)), X, y)
    assert any(name.endswith("estimator__pca__n_components") for name in space)


def test_nu_is_feasible_for_rare_classes():
    X, _, _ = make_data(180)
    assert_every_point_fits(NuSVC(), X, np.array([0, 1, 1, 1, 1, 2, 2, 2, 2] * 20))


@pytest.mark.parametrize(
    ("steps", "shape", "expected"),
    [
        ([PCA()], (60, 8), [(1, 8)]),
        ([PCA(whiten=True)], (30, 90), [(1, 19)]),
        ([PCA(2, svd_solver="arpack")], (60, 8), [(1, 7)]),
        ([PolynomialFeatures(), SelectKBest()], (60, 4), [(1, 15)]),
        ([SelectKBest(), PCA()], (60, 20), [(1, 10)]),
        ([PCA(), SelectKBest()], (30, 90), [(1, 20)]),
        ([PCA(), make_column_transformer((StandardScaler(), [6]))], (60, 8), []),
        ([PCA("mle")], (60, 8), []),
    ],
)
@pytest.mark.filterwarnings("error:k=.* is greater")
@pytest.mark.filterwarnings("ignore:Features .* are constant", "ignore:invalid value")
def test_reducers_stay_within_their_input(steps, shape, expected):
    X, labels, _ = make_data(*shape)
    space = assert_every_point_fits(make_pipeline(*steps, SVC()), X, labels)
    sizes = [(v.low, v.high) for v in space.values() if isinstance(v, Integer)]
    assert sizes == expected


def test_pca_of_sparse_input_spares_a_column():
    model = make_pipeline(PCA(2), SVC())
    space = assert_every_point_fits(model, sparse.csr_matrix(X), LABELS)
    assert space["pca__n_components"].high == 7


@pytest.mark.parametrize("cv", [5, 30])
def test_a_width_that_depends_on_the_fold_is_unknown(cv):
    model = make_pipeline(OneHotEncoder(sparse_output=False), PCA(), SVC())
    codes = (np.arange(60) // 2 % 3)[:, None]
    assert default_space(model, codes, LABELS, cv=cv)["pca__n_components"].high == 3
    codes[41] = 9
    assert "pca__n_components" not in default_space(model, codes, LABELS, cv=cv)


# Ranges follow the data


@pytest.mark.parametrize(
    ("cv", "rows"),
    [
        (None, 48),
        (2, 30),
        (TimeSeriesSplit(5), 10),
        ([(np.arange(50), [59]), (np.arange(7), [59])], 7),
        ([(np.arange(60) < 9, np.arange(60) >= 9)], 9),
    ],
)
def test_neighbours_stop_at_the_smallest_training_fold(cv, rows):
    assert default_space(KNN, X, LABELS, cv=cv)["n_neighbors"].high == rows


def test_a_splitter_that_needs_groups_says_what_to_pass():
    with pytest.warns(UserWarning, match=r"list\(cv.split\(X, y, groups\)\)"):
        space = default_space(KNN, X, LABELS, cv=GroupKFold(3))
    assert space["n_neighbors"].high == 30


@pytest.mark.parametrize(
    ("model", "name", "of_features", "of_target"),
    [
        (SVR(), "gamma", -2, 0),
        (SVR(), "C", 0, 1),
        (SVR(), "epsilon", 0, 1),
        (SVR(kernel="linear"), "C", -2, 1),
        (KernelRidge(kernel="laplacian"), "gamma", -1, 0),
        (Ridge(), "alpha", 2, 0),
        (Lasso(), "alpha", 1, 1),
    ],
)
def test_ranges_carry_the_units_of_the_data(model, name, of_features, of_target):
    plain = default_space(model, X, TARGET)[name]
    assert_scaled(default_space(model, X * 1e3, TARGET)[name], plain, 1e3**of_features)
    assert_scaled(default_space(model, X, TARGET / 1e6)[name], plain, 1e-6**of_target)


def test_gamma_follows_the_features_that_reach_the_svm():
    frame = pd.DataFrame(X).add_prefix("x").assign(town=["a", "b", "c"] * 20)
    frame.loc[3, "x7"] = np.nan
    numbers = make_pipeline(SimpleImputer(), StandardScaler())
    columns = make_column_transformer(
        (numbers, ["x6", "x7"]), (OneHotEncoder(), ["town"])
    )
    space = default_space(make_pipeline(columns, SVC()), frame, LABELS)
    direct = default_space(SVC(), columns.fit_transform(frame), LABELS)
    assert space["svc__gamma"] == direct["gamma"] != default_space(SVC())["gamma"]


@pytest.mark.parametrize(
    ("how", "seen"),
    [
        ({"func": np.log, "inverse_func": np.exp}, np.log(TARGET)),
        ({"transformer": StandardScaler()}, TARGET / TARGET.std()),
        ({}, TARGET),
    ],
)
def test_the_targets_scale_is_that_after_its_transform(how, seen):
    space = default_space(TransformedTargetRegressor(SVR(), **how), X, TARGET)
    assert space["regressor__epsilon"] == default_space(SVR(), X, seen)["epsilon"]


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        pd.DataFrame,
        pl.DataFrame,
        sparse.coo_matrix,
        sparse.csc_array,
    ],
)
def test_containers_make_no_difference(convert):
    model = make_pipeline(SelectKBest(f_regression, k=4), SVR())
    expected = default_space(model, X, TARGET)
    assert default_space(model, convert(X), list(TARGET)) == expected


def test_missing_values_are_left_out_of_the_scale():
    frame = pd.DataFrame(X).assign(empty=np.nan).astype("Float64")
    expected = default_space(SVC(), X, LABELS)
    assert default_space(SVC(), frame, LABELS) == expected


def test_sparse_data_too_large_to_densify():
    rows = np.arange(4_000)
    huge = sparse.csr_matrix((np.full(4_000, 10.0), (rows, rows)), (4_000, 2_000_000))
    gamma = default_space(SVC(), huge, rows % 2)["gamma"]
    assert gamma == Real(1e-5, 1, log=True)


def test_text_has_a_scale_but_no_known_width():
    texts = [f"word{i % 7} rare{i} " + "more " * (i % 3) for i in range(62)]
    model = make_pipeline(TfidfVectorizer(), SelectKBest(k="all"), SVC())
    space = default_space(model, texts, np.arange(62) % 2)
    assert "selectkbest__k" not in space
    assert space["svc__gamma"].high == pytest.approx(100, rel=0.3)


class Broken(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        raise RuntimeError("broken")


def test_unknown_features_count_as_standardised():
    blind = default_space(make_pipeline(PCA(), SVC()))
    assert list(blind) == ["svc__C", "svc__gamma"]
    with pytest.warns(UserWarning, match=r"RuntimeError\('broken'\)") as caught:
        broken = default_space(make_pipeline(Broken(), PCA(), SVC()), X, LABELS)
    assert [warning.filename for warning in caught] == [__file__]
    constant = default_space(SVC(), np.full((60, 3), 0.1), LABELS)
    assert list(broken) == list(blind)
    assert broken["svc__gamma"] == constant["gamma"] == blind["svc__gamma"]


def test_earlier_steps_see_a_bounded_sample_and_only_if_needed():
    seen = []

    class Spy(StandardScaler):
        def fit(self, X, y=None):
            seen.append(len(X))
            return super().fit(X)

    X, labels, _ = make_data(5_000)
    default_space(make_pipeline(Spy(), KNN), X, labels)
    assert seen == []
    default_space(make_pipeline(Spy(), SVC()), X, labels)
    assert seen == [1_000]


def test_nothing_is_changed_and_the_result_repeats():
    steps = StandardScaler(copy=False), RBFSampler(n_components=3)
    model = make_pipeline(*steps, SelectKBest(mutual_info_classif, k=3), SVC())
    cv = ShuffleSplit(2, random_state=np.random.RandomState(0))
    data = X.copy()
    before = pickle.dumps((model, data, cv, np.random.get_state()))
    first = default_space(model, data, LABELS, cv=cv)
    assert pickle.dumps((model, data, cv, np.random.get_state())) == before
    np.random.random()
    assert default_space(model, data, LABELS, cv=cv) == first


def test_a_space_is_plain_readable_and_the_users_own():
    space = default_space(RandomForestClassifier(), X, LABELS)
    assert type(space) is dict
    assert eval(repr(space), {"Real": Real, "Integer": Integer}) == space
    assert space["max_features"] == Real(0.11, 1, log=True)
    space["criterion"].clear()
    assert default_space(RandomForestClassifier())["criterion"]


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_no_corner_keeps_the_svm_solver_busy(kernel):
    X, labels = load_breast_cancer(return_X_y=True)
    labels = labels ^ (np.arange(len(labels)) % 5 == 0)  # inseparable, and unscaled
    model = SVC(kernel=kernel, max_iter=3_000_000)
    for params in points(default_space(model, X, labels)):
        assert clone(model).set_params(**params).fit(X, labels).fit_status_ == 0


def test_the_manuals_table_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "generate_auto_table.py"))
    page = (ROOT / "docs/reference/default-spaces.md").read_text(encoding="utf-8")
    assert script["updated"](page) == page, "Run python docs/generate_auto_table.py"
