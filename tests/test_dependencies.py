"""What we assume of other libraries, and what happens when a release changes that."""

import re
import subprocess
import sys
import warnings
from pathlib import Path
from pkgutil import resolve_name

import joblib
import numpy as np
import pytest
import sklearn
from sklearn import config_context
from sklearn.datasets import make_classification
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import skbayes
from skbayes import BayesSearchCV, Real, default_space
from skbayes._fitting.pipelines import oddity
from skbayes._workers import loky

SOURCE = "".join(
    p.read_text("utf-8") for p in Path(skbayes.__file__).parent.rglob("*.py")
)
PATHS = sorted(set(re.findall(r'"((?:sklearn|joblib)[\w.]*:[\w.]+)"', SOURCE)))
X, Y = make_classification(640, 30, flip_y=0.2, random_state=0)
SEARCHES = [
    (
        make_pipeline(StandardScaler(), SVC()),
        {"svc__C": [0.5, 2]},
        [(np.arange(540), np.arange(540, 640))],
    ),
    (HistGradientBoostingClassifier(max_bins=8), {"max_iter": [1, 2]}, 2),
    (RandomForestClassifier(random_state=0), {"n_estimators": [1, 2]}, 2),
    (RandomForestRegressor(1, max_depth=2, random_state=0), {"bootstrap": [True]}, 2),
]


@pytest.fixture
def take_away(monkeypatch):
    def taken(gone):
        def resolve(path):
            if path == gone:
                raise AttributeError(path)
            return resolve_name(path)

        monkeypatch.setattr("skbayes._compat.resolve_name", resolve)
        monkeypatch.setattr("skbayes._adapters.forests._overheads", {})

    return taken


def means(kind, model, grid, cv, **options):
    search = kind(model, grid, cv=cv, refit=False, **options).fit(X, Y)
    return search.cv_results_["mean_test_score"].tolist()


@pytest.fixture(scope="module")
def expected():
    return [means(GridSearchCV, *search) for search in SEARCHES]


def test_the_installed_releases_have_every_name():
    assert len(PATHS) > 20
    for path in PATHS:
        # Those of `Parallel` are set by its constructor, and callbacks came with 1.9.
        if "Parallel." not in path and (
            "callback" not in path or hasattr(GridSearchCV, "set_callbacks")
        ):
            resolve_name(path)
    loky.check_names(joblib.Parallel(2))


@pytest.mark.parametrize("path", PATHS)
def test_a_plain_search_needs_no_name_that_is_looked_up(path, take_away, expected):
    take_away(path)
    assert [means(BayesSearchCV, *search) for search in SEARCHES] == expected


@pytest.mark.parametrize("path", vars(loky._PATHS).values())
def test_joblibs_own_processes_stand_in_for_ours(path, take_away, expected):
    take_away(path)
    assert means(BayesSearchCV, *SEARCHES[0], n_jobs=2) == expected[0]
    versions = f"scikit-learn {sklearn.__version__} and joblib {joblib.__version__}"
    with pytest.raises(ImportError, match=re.escape(versions)):
        means(BayesSearchCV, *SEARCHES[0], fit_timeout=60)


def test_trees_that_a_release_keeps_elsewhere_are_not_shared(monkeypatch, expected):
    cut = "skbayes._adapters.gradient_boosting.HistGradientBoosting.cut"
    monkeypatch.setattr(cut, lambda self, size: self.model._renamed)
    assert means(BayesSearchCV, *SEARCHES[1]) == expected[1]


def test_the_warnings_module_works_as_we_assume(monkeypatch):
    """If this fails, `_thread_warnings` misses warnings or shows them twice."""
    shown, display = [], warnings._showwarnmsg_impl
    with warnings.catch_warnings(record=True):
        assert warnings._showwarnmsg_impl is not display
        monkeypatch.setattr(warnings, "_showwarnmsg", shown.append)
        warnings.simplefilter("default")
        for forgets in (False, False, True):
            if forgets:
                warnings._filters_mutated()
            warnings.warn("once for each line", stacklevel=1)
    assert [str(message.message) for message in shown] == 2 * ["once for each line"]


def test_mlflow_records_by_a_wrapper_that_we_can_copy():
    """If this fails, `hooks.tracked` must learn how mlflow now patches `fit`."""
    code = """if True:
        import mlflow.sklearn
        from skbayes._search.running.hooks import tracked
        mlflow.sklearn.autolog(silent=True)
        assert len in [cell.cell_contents for cell in tracked(len).__closure__]
    """
    subprocess.run([sys.executable, "-c", code], check=True)


class Validating(Ridge):
    """Its score is the first number of the validation rows that it was given."""

    def fit(self, X, y, X_val=None):
        self.first_ = 0.0 if X_val is None else X_val[0, 0]
        return super().fit(X, y)

    def score(self, X, y, sample_weight=None):
        return self.first_


@pytest.mark.parametrize(
    "params", [{}, {"X_val": X[:9]}, {"rows": X[:9]}], ids=lambda p: "".join(p)
)
def test_first_steps_are_shared_unless_a_fit_parameter_passes_them(params, capsys):
    with config_context(enable_metadata_routing=True):
        last = Validating().set_fit_request(X_val="rows" if "rows" in params else True)
        steps = [("scale", StandardScaler()), ("model", last)]
        search = Pipeline(steps, transform_input=["X_val"]), {"model__alpha": [1, 2]}
        ours = BayesSearchCV(*search, cv=2, verbose=1).fit(X, Y, **params)
        assert (
            ours.best_score_
            == GridSearchCV(*search, cv=2).fit(X, Y, **params).best_score_
        )
    is_shared = "the pipeline transforms a fit" not in capsys.readouterr().out
    assert is_shared == (not params)


def test_first_steps_are_shared_where_every_pipeline_has_an_input_to_transform(
    monkeypatch,
):
    init, default = Pipeline.__init__, ("X_val",)
    monkeypatch.setitem(init.__kwdefaults__, "transform_input", default)
    assert oddity(make_pipeline(Ridge(), transform_input=default)) is None
    assert oddity(make_pipeline(Ridge(), transform_input=["other"]))


def test_the_default_space_follows_c_to_alpha():
    def __init__(self, alpha=1.0, C="deprecated"):
        self.alpha, self.C = alpha, C

    members = {"__init__": __init__, "__module__": LogisticRegression.__module__}
    renamed = type("LogisticRegression", (LogisticRegression,), members)
    C, space = (
        default_space(LogisticRegression(), X, Y)["C"],
        default_space(renamed(), X, Y),
    )
    assert space.keys() == {"alpha"} and isinstance(space["alpha"], Real)
    ends = space["alpha"].low, space["alpha"].high
    assert ends == pytest.approx((1 / C.high, 1 / C.low), rel=0.1)
    assert default_space(renamed(C=3.0), X, Y).keys() == {"C"}
