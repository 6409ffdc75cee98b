"""Default spaces behind samplers and demanding steps, and for array API data."""

import os
import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import LeaveOneOut, StratifiedKFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neighbors import KNeighborsClassifier, RadiusNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler, TargetEncoder
from sklearn.svm import SVC, SVR, NuSVC

from skbayes import Integer, Real, default_space

imblearn = pytest.importorskip("imblearn")
chain = imblearn.pipeline.make_pipeline
Over = imblearn.over_sampling.RandomOverSampler
Under = imblearn.under_sampling.RandomUnderSampler
SMOTE = imblearn.over_sampling.SMOTE
KNN = KNeighborsClassifier()

pytestmark = pytest.mark.filterwarnings("error:A step of")


def classes(*counts, n_columns=4):
    """Return overlapping classes of these sizes, with features of deviation 100."""
    rng = np.random.default_rng(0)
    y = rng.permutation(np.repeat(np.arange(len(counts)), counts))
    return 100 * rng.normal(size=(len(y), n_columns)) + 30 * y[:, None], y


def entry(space, name):
    (values,) = (space[key] for key in space if key.endswith(name))
    return values


def first_rows(X, y):
    return X[:17], y[:17]


SAMPLERS = [
    Over(random_state=0),
    Under(random_state=0),
    Under(sampling_strategy={0: 30}, random_state=0),
    SMOTE(random_state=0),
    imblearn.under_sampling.EditedNearestNeighbours(),
    imblearn.FunctionSampler(func=first_rows),
]


@pytest.mark.parametrize("sampler", SAMPLERS, ids=lambda s: type(s).__name__)
def test_ranges_follow_what_a_sampler_leaves(sampler):
    X, y = classes(45, 15)
    folds = StratifiedKFold().split(X, y)
    rows = min(len(sampler.fit_resample(X[t], y[t])[1]) for t, _ in folds)
    assert entry(default_space(chain(sampler, KNN), X, y), "n_neighbors").high == rows

    gamma = default_space(SVC(), *sampler.fit_resample(X, y))["gamma"]
    assert default_space(chain(sampler, SVC()), X, y)["svc__gamma"] == gamma


def test_steps_behind_several_samplers_in_nested_pipelines_are_tuned():
    X, y = classes(90, 10, n_columns=40)
    inner = chain(Under(), PCA(), SVC())
    space = default_space(chain(SMOTE(sampling_strategy=0.2), inner), X, y)
    assert entry(space, "n_components") == Integer(1, 27)  # 14 rows of each class
    assert entry(space, "gamma").high < 0.01
    space = default_space(chain(Over(), SelectKBest(), SVC()), X, y)
    assert entry(space, "__k").high == 40


def test_nu_and_c_follow_the_balance_and_rows_after_a_sampler():
    X, y = classes(4_750, 250)
    nu = entry(default_space(chain(Under(), NuSVC()), X, y), "nu")
    assert nu == Real(0.03, 0.9, log=True)
    linear = StandardScaler(), SVC(kernel="linear")
    most = [
        entry(default_space(chain(sampler, *linear), X, y), "C").high
        for sampler in (Under(), Over())
    ]
    assert most == pytest.approx([1.5e5 / 400 / 4, 30 / 4], rel=0.05)


def test_a_class_too_rare_for_a_sample_of_rows_does_not_stop_the_sampler():
    X, y = classes(10_000, 10)
    space = default_space(chain(SMOTE(), SelectKBest(k=4), SVC()), X, y)
    assert entry(space, "__k").high == 4
    assert entry(space, "gamma").high == pytest.approx(100 / 4e4, rel=0.5)
    assert entry(default_space(chain(Under(), KNN), X, y), "n_neighbors").high == 16


def test_of_many_folds_the_one_with_least_of_a_class_counts():
    X, y = classes(95, 5)
    order = np.argsort(y)
    space = default_space(chain(Under(), KNN), X[order], y[order], cv=LeaveOneOut())
    assert entry(space, "n_neighbors").high == 8


def test_a_sampler_that_cannot_run_is_reported_and_left_out():
    X, y = classes(57, 3)
    with pytest.warns(UserWarning, match="n_neighbors.*sampler that fails"):
        space = default_space(chain(SMOTE(), PCA(), SVC()), X, y)
    assert space == default_space(chain(PCA(), SVC()), X, y)


def test_a_sampler_can_change_a_regression_target():
    X, _ = classes(100)
    y = np.where(np.arange(100) < 17, X[:, 0], 1e9)
    sampler = imblearn.FunctionSampler(func=first_rows, validate=False)
    epsilon = default_space(SVR(), X[:17], y[:17])["epsilon"]
    assert default_space(chain(sampler, SVR()), X, y)["svr__epsilon"] == epsilon


@pytest.mark.parametrize(
    ("estimator", "most"),
    [
        (chain(Under(), OneVsRestClassifier(KNN)), 36),
        (imblearn.ensemble.EasyEnsembleClassifier(2, KNN), 36),
        (imblearn.ensemble.BalancedBaggingClassifier(KNN, bootstrap=False), 36),
        (
            imblearn.ensemble.BalancedBaggingClassifier(
                KNN, bootstrap=False, sampler=Under(), sampling_strategy="majority"
            ),
            48,
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_neighbours_reach_the_rows_that_a_sampler_leaves(estimator, most):
    X, y = classes(50, 30, 15)
    ((name, neighbours), *_) = default_space(estimator, X, y).items()
    assert neighbours.high == most
    train, _ = next(StratifiedKFold().split(X, y))
    clone(estimator).set_params(**{name: most}).fit(X[train], y[train]).predict(X)


def test_balanced_ensembles_allow_for_their_own_sampler():
    X, y = classes(475, 25)
    forest = imblearn.ensemble.BalancedRandomForestClassifier()
    assert default_space(forest, X, y)["min_samples_leaf"].high == 10
    bagging = imblearn.ensemble.BalancedBaggingClassifier
    assert "max_samples" not in default_space(bagging(), X, y)
    assert entry(default_space(bagging(KNN), X, y), "n_neighbors").high == 40


# Other steps


def test_a_step_that_fails_on_a_sample_gets_all_rows():
    texts = ["word " * (row % 100) for row in range(2_000)]
    estimator = make_pipeline(CountVectorizer(min_df=1_500), SVC())
    gamma = default_space(estimator, texts, np.arange(2_000) % 2)["svc__gamma"]
    assert gamma.high == pytest.approx(100 / np.arange(100).var(), rel=0.1)


class NoParameters:
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X


def test_a_step_needs_no_get_params():
    X, y = classes(30, 30)
    space = default_space(make_pipeline(NoParameters(), SVC()), X, y)
    assert space["svc__gamma"] == default_space(SVC(), X, y)["gamma"]


def test_steps_see_the_transformed_target():
    codes = (np.arange(100) % 4)[:, None]
    y = 1e6 * (codes[:, 0] + np.linspace(1, 2, 100))
    inner = make_pipeline(TargetEncoder(target_type="continuous"), Ridge())
    wrapped = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp)
    expected = entry(default_space(inner, codes, np.log(y)), "alpha")
    assert entry(default_space(wrapped, codes, y), "alpha") == expected


# Array API


def on_device(array):
    xp = pytest.importorskip("array_api_strict", minversion="2.1")
    return xp.asarray(array, device=xp.Device("device1"))


@pytest.mark.parametrize(
    ("estimator", "target"),
    [
        (Lasso(), "real"),
        (RadiusNeighborsRegressor(), "real"),
        (make_pipeline(PCA(), SVR(kernel="poly")), "real"),
        (TransformedTargetRegressor(SVR(), transformer=StandardScaler()), "real"),
        (MultiOutputRegressor(make_pipeline(SelectKBest(f_regression), SVR())), "two"),
        (OneVsRestClassifier(NuSVC()), "class"),
        (chain(Under(), KNN), "class"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_a_device_makes_no_difference(estimator, target):
    X, y = classes(1_000, 200, 20)
    y = {"class": y, "real": X[:, 0], "two": X[:, :2]}[target]
    expected = default_space(estimator, X, y)
    assert default_space(estimator, on_device(X), on_device(y)) == expected


def test_folds_and_steps_may_belong_to_the_device():
    X, y = classes(30, 30)
    three = on_device(3.0)
    step = FunctionTransformer(lambda X: three.__array_namespace__().multiply(X, three))
    folds = [(np.arange(20), np.arange(20, 60))]
    expected = default_space(SVC(), 3 * X, y, cv=folds)
    folds = [tuple(map(on_device, fold)) for fold in folds]
    space = default_space(make_pipeline(step, SVC()), on_device(X), y, cv=folds)
    assert list(space.values()) == list(expected.values())


DISPATCHED = """
import array_api_strict as xp, numpy as np, sklearn
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from skbayes import default_space

X = 100 * np.random.default_rng(0).normal(size=(40, 3))
estimator = make_pipeline(PCA(svd_solver="full"), Ridge(solver="svd"))
expected = default_space(estimator, X, X[:, 0])
try:
    sklearn.set_config(array_api_dispatch=True)
except (ImportError, RuntimeError):
    raise SystemExit(77)
X, y = (xp.asarray(array, device=xp.Device("device1")) for array in (X, X[:, 0]))
assert default_space(estimator, X, y) == expected
"""


def test_dispatch_makes_no_difference():
    pytest.importorskip("array_api_strict", minversion="2.1")
    environment = {**os.environ, "SCIPY_ARRAY_API": "1"}  # read when SciPy is imported
    done = subprocess.run([sys.executable, "-c", DISPATCHED], env=environment)
    if done.returncode == 77:
        pytest.skip("This scikit-learn or SciPy cannot dispatch.")
    assert done.returncode == 0
