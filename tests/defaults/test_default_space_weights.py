"""Default spaces follow the weights of the rows, and of the classes in the metric."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.metrics import f1_score, make_scorer
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR, LinearSVC

from skbayes import BayesSearchCV, Real, default_space

X, Y = make_classification(200, 5, weights=[0.85], shift=9, random_state=0)
LIGHT = np.full(len(Y), 2.0**-10)


def library_model(name):
    if name == "lightgbm":
        return pytest.importorskip(name).LGBMClassifier(n_jobs=1, verbose=-1)
    return pytest.importorskip(name).XGBClassifier(n_jobs=1)


@pytest.mark.parametrize(
    "model",
    [
        SVC(),
        LinearSVC(),
        LogisticRegression(),
        Ridge(),
        Lasso(),
        MultinomialNB(),
        "xgboost",
        "lightgbm",
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_space_holds_the_same_models_whatever_the_scale_of_the_weights(model):
    model, outputs = library_model(model) if isinstance(model, str) else model, []
    for weights in (None, LIGHT):
        space = default_space(model, X, Y, sample_weight=weights)
        middle = {
            n: (v.low * v.high) ** 0.5 for n, v in space.items() if isinstance(v, Real)
        }
        fixed = {n: v[0] for n, v in space.items() if isinstance(v, list)}
        fitted = (
            clone(model).set_params(**middle, **fixed).fit(X, Y, sample_weight=weights)
        )
        methods = ("decision_function", "predict_proba", "predict")
        outputs.append(
            next(getattr(fitted, m) for m in methods if hasattr(fitted, m))(X)
        )
    assert np.abs(outputs[0] - outputs[1]).mean() < 0.1 * outputs[0].std()


@pytest.mark.parametrize("weights", [[1.0], -LIGHT, LIGHT * np.nan, "heavy"])
def test_bad_weights_are_named(weights):
    with pytest.raises(ValueError, match=r"sample_weight=.* one finite number"):
        default_space(SVC(), X, Y, sample_weight=weights)


def test_a_search_passes_on_the_weights_that_reach_the_model():
    def lowest_c(model, **params):
        search = BayesSearchCV(model, "auto", n_iter=1, cv=2, scoring=lambda *_: 0)
        return (
            search.fit(X, Y, **params).optimizer_._view().space.written[0]["svc__C"].low
        )

    model = make_pipeline(StandardScaler(), SVC())
    assert lowest_c(model, standardscaler__sample_weight=LIGHT) == 0.03
    assert lowest_c(model, svc__sample_weight=LIGHT) == 31
    with config_context(enable_metadata_routing=True):
        model[0].set_fit_request(sample_weight=False)
        model[1].set_fit_request(sample_weight=True)
        assert lowest_c(model, sample_weight=LIGHT) == 31


@pytest.mark.parametrize(
    ("scoring", "is_tuned"),
    [
        ("balanced_accuracy", True),
        ("recall_macro", True),
        (make_scorer(f1_score, average="macro"), True),
        ("f1_micro", False),
        ("roc_auc", False),
        (None, False),
    ],
)
def test_class_weights_are_tuned_for_a_metric_that_counts_classes_alike(
    scoring, is_tuned
):
    assert ("class_weight" in default_space(SVC(), X, Y, scoring=scoring)) == is_tuned


def test_class_weights_need_a_rare_class_and_keep_a_setting_of_the_users():
    def space(model, y):
        return default_space(model, X, y, scoring="balanced_accuracy")

    assert "class_weight" not in space(SVC(), np.arange(200) % 2)
    assert "class_weight" not in space(SVC(class_weight={1: 3}), Y)
    ratio = space(library_model("xgboost"), Y)["scale_pos_weight"][1]
    assert ratio == pytest.approx((1 - Y.mean()) / Y.mean(), rel=0.05)


def test_the_features_behind_a_step_that_drops_rows_are_seen():
    pipeline = pytest.importorskip("feature_engine.pipeline")
    imputation = pytest.importorskip("feature_engine.imputation")
    frame, y = pd.DataFrame(1000 * X).add_prefix("x"), pd.Series(X[:, 0])
    frame.iloc[::4, 0] = np.nan
    model = pipeline.make_pipeline(
        imputation.DropMissingData(), StandardScaler(), SVR()
    )
    whole = frame.notna().all(axis=1)
    expected = default_space(make_pipeline(*model[1:]), frame[whole], y[whole])
    assert default_space(model, frame, y)["svr__gamma"] == expected["svr__gamma"]


def test_sparse_labels_get_class_weights_as_dense_ones_do():
    model, labels = OneVsRestClassifier(LogisticRegression()), np.c_[Y, Y[::-1]]
    space = default_space(model, X, sparse.coo_matrix(labels), scoring="f1_macro")
    assert space["estimator__class_weight"] == [None, "balanced"]
    assert space == default_space(model, X, labels, scoring="f1_macro")


def test_a_wrapper_without_tags_has_its_members_space():
    class Wrapper:
        _estimator_type = "classifier"

        def get_params(self, deep=True):
            return {"inner": SVC(), "inner__C": 1.0}

    space = default_space(Wrapper(), X, Y, scoring="balanced_accuracy")
    assert list(space) == ["inner__C", "inner__gamma", "inner__class_weight"]
