"""A metric without its checks gives the bits, warnings and errors of the metric."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import check_scoring, get_scorer, make_scorer, r2_score
from sklearn.tree import DecisionTreeClassifier

from skbayes._compat import LOG_LOSS_USES_NUMPY
from skbayes._fitting.quick_metrics import quick_scorer

NAMES = ["r2", "neg_mean_absolute_error", "neg_mean_squared_error"]
NAMES += ["neg_root_mean_squared_error", "accuracy"]
FORMS = {
    "floats": lambda codes: codes * 0.37,
    "whole floats": lambda codes: codes * 1.0,
    "single": lambda codes: np.float32(codes * 0.37),
    "integers": lambda codes: codes,
    "booleans": lambda codes: codes > 1,
    "texts": lambda codes: codes.astype(str),
    "objects": lambda codes: codes.astype(object),
    "series of texts": lambda codes: pd.Series(codes.astype(str)),
    "nullable": lambda codes: pd.Series(codes, dtype="Int64"),
    "categories": lambda codes: pd.Series(codes, dtype="category"),
    "list": lambda codes: codes.tolist(),
    "column": lambda codes: codes[:, None] * 1.0,
    "constant": lambda codes: codes * 0.0,
    "missing": lambda codes: np.r_[np.nan, codes[1:]],
    "masked": lambda codes: np.ma.masked_equal(codes, 1),
    "long": lambda codes: np.longdouble(codes) / 3,
    "huge": lambda codes: codes * 1e200,
    "distinct": lambda codes: np.arange(len(codes)),
}


def outcome(scorer, model, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            score = repr(float(scorer(model, None, y)))
        except Exception as error:
            score = repr(error)
    return score, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("n_rows", [1, 9, 1500])
def test_any_two_arrays_score_as_in_scikit_learn(name, n_rows):
    rng, scorer = np.random.default_rng(n_rows), get_scorer(name)
    model = Ridge()
    quick = quick_scorer(scorer, model)
    for true in FORMS.values():
        for form in FORMS.values():
            y, predicted = (f(rng.integers(4, size=n_rows)) for f in (true, form))
            model.predict = predict = lambda X, answer=predicted: answer
            predict.__name__ = "predict"
            assert outcome(quick, model, y) == outcome(scorer, model, y)


def test_only_a_plain_metric_of_a_known_model_has_a_formula():
    class Own(Ridge):
        def score(self, X, y):
            return 1.0

    tree = DecisionTreeClassifier()
    assert quick_scorer(check_scoring(tree), tree).metric.__name__ == "accuracy_score"
    assert quick_scorer(check_scoring(Own()), Own()) is None
    assert quick_scorer(make_scorer(r2_score, force_finite=False), Ridge()) is None
    assert quick_scorer(get_scorer("f1"), tree) is None


@pytest.mark.skipif(not LOG_LOSS_USES_NUMPY, reason="it keeps its checks")
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("fault", [0, 1e-3, -0.5, np.nan])
def test_log_loss_is_scikit_learns(n_classes, fault):
    rng, scorer = np.random.default_rng(0), get_scorer("neg_log_loss")
    for form in FORMS.values():
        for n_rows in (3, 30, 900):
            chances = rng.dirichlet([0.02, 1, 3][:n_classes], n_rows)
            chances[0] += fault
            model = DecisionTreeClassifier()
            model.classes_ = np.arange(n_classes)
            model.predict_proba = method = lambda X, answer=chances: answer
            method.__name__ = "predict_proba"
            y, quick = (
                form(rng.integers(n_classes, size=n_rows)),
                quick_scorer(scorer, model),
            )
            assert outcome(quick, model, y) == outcome(scorer, model, y)
