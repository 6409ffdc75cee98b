"""BayesSearchCV(model, "auto"): the default space, after the model as passed."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris, make_classification
from sklearn.decomposition import PCA
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import AdaBoostClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from toys import fit_lines, searcher

from skbayes import BayesSearchCV, Real, default_space

X, y = load_iris(return_X_y=True)

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::skbayes.BoundWarning"
)


def auto(model, n_iter=4, cv=3, **options):
    return BayesSearchCV(
        model,
        "auto",
        n_iter=n_iter,
        cv=cv,
        random_state=0,
        error_score="raise",
        **options,
    )


@pytest.mark.parametrize(
    "model",
    [
        SVC(),
        SVC(C=1e-9),
        DecisionTreeClassifier(random_state=0),
        LogisticRegression(solver="saga", random_state=0),
        make_pipeline(StandardScaler(), PCA(), SVC()),
        AdaBoostClassifier(n_estimators=3, random_state=0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_row_zero_is_the_estimator_as_passed(model):
    search = auto(model, n_iter=2).fit(X, y)
    given = model.get_params()
    first, second = search.cv_results_["params"]
    assert first == {name: given[name] for name in default_space(model, X, y)}
    assert second != first
    untuned = cross_val_score(model, X, y, cv=3).mean()
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(untuned)
    assert search.best_score_ >= untuned - 1e-12


def test_row_zero_can_win_from_outside_the_space():
    def likes_scale(model, X, y):
        return float(model.gamma == "scale")

    search = auto(SVC(), n_iter=12, scoring=likes_scale).fit(X, y)
    assert search.best_index_ == 0
    assert search.best_params_ == {"C": 1.0, "gamma": "scale"}
    assert search.best_estimator_.gamma == "scale"


def test_it_mends_a_model_that_unscaled_data_defeats():
    search = auto(SVC(gamma=1.0), n_iter=10).fit(X * 1e4, y)
    assert search.cv_results_["mean_test_score"][0] < 0.5
    assert search.best_score_ > 0.9


def test_the_space_follows_the_searchs_own_folds():
    groups = np.where(np.arange(150) % 25 == 0, 0, 1)  # one fold trains on six rows
    search = auto(KNeighborsClassifier(), n_iter=15, cv=GroupKFold(2))
    search.fit(X, y, groups=groups)
    assert max(search.cv_results_["param_n_neighbors"]) <= 6


def test_auto_is_resolved_anew_by_each_fit():
    search = auto(SVC()).fit(X, y)
    assert clone(search).param_grid == "auto"
    small = search.cv_results_["params"][1]["gamma"]
    large = search.fit(X / 1e6, y).cv_results_["params"][1]["gamma"]
    assert large / small == pytest.approx(1e12, rel=0.2)


@pytest.mark.parametrize(
    ("library", "name", "params"),
    [
        ("lightgbm", "LGBMClassifier", {"verbose": -1, "n_jobs": 1}),
        ("xgboost", "XGBClassifier", {"n_jobs": 1}),
        (
            "catboost",
            "CatBoostClassifier",
            {"verbose": 0, "thread_count": 1, "allow_writing_files": False},
        ),
    ],
)
def test_boosting_libraries_start_untuned(library, name, params):
    model = getattr(pytest.importorskip(library), name)(**params)
    X, y = make_classification(90, 4, random_state=0)
    search = auto(model, n_iter=3, cv=2, scoring="neg_log_loss").fit(X, y)
    untuned = cross_val_score(model, X, y, cv=2, scoring="neg_log_loss").mean()
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(untuned)


def test_an_estimator_without_a_space_is_refused():
    with pytest.raises(ValueError, match=r"DummyClassifier.* has no default space"):
        auto(DummyClassifier()).fit(X, y)


def test_initial_params_may_lie_outside_an_automatic_space():
    first = searcher(SVC(), "auto", n_iter=4).fit(X, y)
    rows = [*first.cv_results_["params"], {"C": 1e9}, {"C": 2.0, "gamma": 0.1}]
    second = clone(first).set_params(initial_params=rows, n_iter=7)
    tried = second.fit(X, y).cv_results_["params"]
    assert tried[:6] == [*rows[:4], {"C": 1e9, "gamma": "scale"}, rows[5]]
    with pytest.raises(ValueError, match="Invalid parameter 'c'"):
        second.set_params(initial_params=[{"c": 1}]).fit(X, y)


def test_a_checkpoint_keeps_its_rows_when_the_default_space_changes(
    tmp_path, monkeypatch
):
    def rows_with(space):
        monkeypatch.setattr("skbayes._search.setup.auto.whole_space", lambda *_: space)
        search = searcher(SVC(), "auto", n_iter=6, checkpoint=tmp_path)
        trials = search.fit(X, y).trials_
        own = SVC().get_params()
        return sorted(
            (t.value, t.seconds, sorted((own | t.params).items())) for t in trials
        )

    before = rows_with({"C": Real(0.1, 100), "tol": Real(1e-3, 0.1)})
    assert rows_with({"C": Real(0.5, 2), "class_weight": [None, "balanced"]}) == before
    (journal,) = tmp_path.iterdir()
    assert len(fit_lines(journal)) == 6 * 3
