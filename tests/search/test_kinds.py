"""Several kinds of model: "model__*", and their lines in the summary."""

import pickle
import re

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.datasets import make_friedman1
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import AdaBoostRegressor, StackingRegressor
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Lasso, LinearRegression, Ridge
from sklearn.model_selection import KFold, ShuffleSplit, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor
from toys import X_VALUES, Y_VALUES, searcher

from skbayes import BayesSearchCV, BoundWarning, Real, default_space

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X, y = make_friedman1(160, 6, noise=0.5, random_state=0)
CV = KFold(4, shuffle=True, random_state=0)
KINDS = [DummyRegressor(), Ridge(), DecisionTreeRegressor(random_state=0), SVR(C=5)]
SPACE = {"model": KINDS, "model__*": "auto"}


def scaled(model=KINDS[1]):
    return Pipeline([("scale", StandardScaler()), ("model", model)])


def fitted(space, estimator=None, **options):
    options = {"cv": CV, "random_state": 0, "n_iter": 6, **options}
    return BayesSearchCV(estimator or scaled(), space, **options).fit(X, y)


def dicts_of(search):
    return search.optimizer_._view().space.written


def section(search, heading):
    text = re.search(rf"^{heading} +(.*\n( .*\n)*)", f"{search.summary()}\n", re.M)
    return [re.split(r"  +", line.strip()) for line in text[1].splitlines()]


@pytest.fixture(scope="module")
def race():
    initial = [{"model": Ridge(), "model__alpha": 1e9}]
    return fitted(SPACE, n_iter="auto", initial_params=initial)


def test_each_estimator_has_its_default_space_and_is_first_tried_as_it_is():
    search = fitted(SPACE)
    for row, model in enumerate(KINDS):
        space = default_space(scaled(model), X, y, cv=CV) if row else {}
        assert repr(dicts_of(search)[row]) == repr({**space, "model": [model]})
        expected = cross_val_score(scaled(model), X, y, cv=CV).mean()
        assert search.trials_[row].value == pytest.approx(expected, rel=1e-12)
    assert search.param_grid is SPACE and set(SPACE) == {"model", "model__*"}


def test_a_written_key_wins_and_steers_the_rest():
    written = {"kernel": ["poly"], "C": [3, 30], "epsilon": [0.1, 1, 2]}
    search = fitted({"*": "auto", **written}, SVR(max_iter=99), n_iter=3)
    (space,) = dicts_of(search)
    assert "degree" in space and all(space[name] == written[name] for name in written)
    first = search.trials_[0].params
    assert (first["gamma"], first["epsilon"]) == ("scale", 0.1) and first["C"] in (
        3,
        30,
    )


def test_a_wildcard_is_for_its_own_step_and_its_own_dict():
    model = Pipeline([("pca", PCA()), ("model", Ridge())])
    grids = [{"model__*": "auto"}, {"pca__*": "auto", "model": [DummyRegressor()]}, {}]
    names = [set(grid) for grid in dicts_of(fitted(grids, model))]
    assert names == [{"model__alpha"}, {"pca__n_components", "model"}, set()]


def test_auto_in_a_list_stays_a_choice():
    search = fitted({"gamma": ["scale", "auto"]}, SVR())
    assert search.cv_results_["params"] == [{"gamma": "scale"}, {"gamma": "auto"}]


@pytest.mark.parametrize(
    ("estimator", "space", "message"),
    [
        (KINDS, "auto", r"must be one estimator.*'model__\*': 'auto'"),
        (scaled(), {"model": "auto"}, r"'model__\*': 'auto'"),
        (scaled(), ["auto", {"model": KINDS}], r"'model__\*': 'auto'"),
        (scaled(), {"model__*": ["auto"]}, r"Write 'model__\*': 'auto'"),
        (scaled(), {"modle__*": "auto"}, "no step 'modle'. Did you mean 'model'"),
        (
            scaled(),
            {"scale__*": "auto"},
            r"StandardScaler.*no default space for 'scale__\*'",
        ),
        (scaled(), {**SPACE, "model": [Ridge()] * 1001}, "1,001 estimators"),
    ],
)
def test_wrong_guesses_get_the_spelling(estimator, space, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fitted(space, estimator)


def test_initial_params_may_leave_only_what_is_automatic():
    space = {"model__*": "auto", "model__epsilon": Real(0.1, 1)}
    search = fitted(space, scaled(SVR()), initial_params=[{"model__C": 1e-9}], n_iter=2)
    assert search.trials_[1].params == {**search.trials_[0].params, "model__C": 1e-9}
    with pytest.raises(ValueError, match="model__epsilon=5, which is outside"):
        fitted(space, scaled(SVR()), initial_params=[{"model__epsilon": 5}])


def test_a_rule_holds_for_the_untuned_rows():
    def rule(params):
        return not isinstance(params["model"], SVR)

    assert all(rule(t.params) for t in fitted(SPACE, param_constraint=rule).trials_)


def test_a_checkpoint_resumes_all_rows_but_those_that_were_written_out(tmp_path):
    first = fitted(SPACE, checkpoint=tmp_path, n_iter=8)
    again = clone(first).fit(X, y)
    assert [t.seconds for t in again.trials_] == [t.seconds for t in first.trials_]
    fewer = fitted({**SPACE, "model": KINDS[:2]}, checkpoint=tmp_path)
    assert {type(t.params["model"]) for t in fewer.trials_} == {DummyRegressor, Ridge}


def test_each_kind_has_a_line_that_is_true(race):
    _, *lines = section(pickle.loads(pickle.dumps(race)), "Kinds")
    assert [line[0] for line in lines][::3] == ["SVR", "DummyRegressor"]
    assert lines[0][2] == "winner" and lines[-1][3::2] == ["beyond noise", "4"]
    scores = np.transpose([race.cv_results_[f"split{k}_test_score"] for k in range(4)])
    for name, score, gap, _, _, n_folds in lines[1:]:
        rows = scores[[type(t.params["model"]).__name__ == name for t in race.trials_]]
        gaps = np.nanmean(rows - scores[race.best_index_], axis=1)
        figures = np.c_[np.nanmean(rows, axis=1), gaps, np.isfinite(rows).sum(axis=1)]
        shown = [float(score), float(gap), int(n_folds)]
        assert np.isclose(figures, shown, atol=6e-3).all(axis=1).any()


@pytest.mark.parametrize(("heading", "row"), [("Untuned", 3), ("Initial", 4)])
def test_the_winner_is_compared_with_complete_rows(race, heading, row):
    assert race.trials_[row].status == "ok"
    value, gain = map(float, re.findall(r"-?\d\.\d+", section(race, heading)[0][0]))
    assert value == pytest.approx(race.trials_[row].value, abs=6e-3)
    assert value + gain == pytest.approx(race.best_score_, abs=0.012)


@pytest.mark.filterwarnings("error")
def test_one_split_says_nothing_of_noise():
    search = fitted(SPACE, cv=ShuffleSplit(1, random_state=0))
    assert str(search.summary()).count("noise unknown") == 3


def test_an_estimator_that_is_not_listed_is_told_all_that_are():
    with pytest.raises(ValueError, match=r"\[DummyRegressor\(\)\] or \[Ridge\(\)\] or"):
        fitted(SPACE, initial_params=[{"model": Lasso()}])


def test_thirty_kinds_stay_short_and_text():
    class Odd(Lasso):
        pass

    Odd.__name__ = "<b>x</b>"
    many = [KNeighborsRegressor(k) for k in range(20, 48)] + [Odd(0.01), Ridge(-1)]
    summary = fitted({"model": many}, n_iter=30).summary()
    lines = str(summary).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 88
    assert "and 21 more" in str(summary) and "n_neighbors=20" in str(summary)
    assert "&lt;b&gt;x" in summary._repr_html_() and "<b>" not in summary._repr_html_()


def test_a_kind_that_failed_and_a_search_of_one_kind():
    search = fitted({"model": [Ridge(), Ridge(), Lasso(-1)]})
    assert section(search, "Kinds")[2:] == [["Lasso", "failed"]]
    assert "Kinds" not in str(
        fitted({"model": [Ridge()], "model__*": "auto"}).summary()
    )


class Switch(RegressorMixin, BaseEstimator):
    """A wrapper that the default spaces do not list."""

    def __init__(self, inner=None):
        self.inner = inner

    def fit(self, X, y):
        self.inner_ = clone(self.inner).fit(X, y)
        return self

    def predict(self, X):
        return self.inner_.predict(X)


@pytest.mark.parametrize(
    ("model", "key", "name"),
    [
        (Switch(Ridge()), "inner__*", "inner__alpha"),
        (Switch(Switch(Ridge())), "*", "inner__inner__alpha"),
        (
            AdaBoostRegressor(Ridge(), n_estimators=2),
            "estimator__*",
            "estimator__alpha",
        ),
        (
            StackingRegressor([("a", Ridge())], Ridge()),
            "final_estimator__*",
            "final_estimator__alpha",
        ),
        (
            Pipeline([("s", SelectFromModel(Ridge())), ("m", Ridge())]),
            "s__estimator__*",
            "s__estimator__alpha",
        ),
    ],
)
def test_a_wildcard_reaches_into_any_wrapper(model, key, name):
    search = searcher(model, {key: "auto"}, n_iter=2).fit(X_VALUES, Y_VALUES)
    assert list(search.best_params_) == [name]


def test_a_step_in_a_column_transformer_is_tuned_for_its_own_columns():
    columns = ColumnTransformer([("p", PCA(), [0, 1, 2])], remainder="passthrough")
    model = Pipeline([("c", columns), ("m", Ridge())])
    search = searcher(model, {"c__p__*": "auto"}).fit(np.tile(X_VALUES, 5), Y_VALUES)
    assert {trial.status for trial in search.trials_} == {"ok"}


def test_the_summary_tells_of_a_kind_that_was_not_tuned_or_not_tried():
    kinds = [LinearRegression(), Ridge(1e6), DummyRegressor()]
    space = {"m": kinds, "m__*": "auto"}
    search = searcher(Pipeline([("m", Ridge())]), space, n_iter=2)
    text = " ".join(str(search.fit(X_VALUES, Y_VALUES).summary()).split())
    assert "DummyRegressor not tried" in text and "gained nothing" not in text
    assert "LinearRegression was tried only with its own settings" in text


class Rising(BaseEstimator):
    def __init__(self, C=0.5, subsample=0.5):
        self.C, self.subsample = C, subsample

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return self.C * self.subsample


@pytest.mark.parametrize(("name", "n_warnings"), [("C", 1), ("subsample", 0)])
def test_a_range_that_ends_at_one_may_go_on_unless_it_is_a_share(
    name, n_warnings, recwarn
):
    searcher(Rising(), {name: Real(0.01, 1, log=True)}).fit(X_VALUES, Y_VALUES)
    assert [warning.category for warning in recwarn] == n_warnings * [BoundWarning]
