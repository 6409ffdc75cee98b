"""A pipeline's first steps are fitted once, unless that could change a score."""

import threading
import time
import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    OneHotEncoder,
    StandardScaler,
    TargetEncoder,
)
from sklearn.random_projection import GaussianRandomProjection
from toys import X_VALUES as X
from toys import Y_VALUES as y
from toys import searcher

from skbayes import Real

ALPHAS = {"last__alpha": [0.1, 10, 100]}
SEVERAL = ["r2", "neg_mean_absolute_error"]
CALLS = []


def pipe(*steps, last=None, **options):
    named = [(f"s{number}", step) for number, step in enumerate(steps)]
    return Pipeline([*named, ("last", last or Ridge())], **options)


class Scale(TransformerMixin, BaseEstimator):
    """A user's own step, with a `habit` that may stand in the way of sharing."""

    def __init__(self, factor=2.0, habit=None):
        self.factor, self.habit = factor, habit

    def fit(self, X, y, sample_weight=None):
        CALLS.append(self.factor)
        self.shift_, self.n_calls_ = np.average(X, 0, sample_weight), 0
        if self.habit == "warns":
            warnings.warn("a remark", stacklevel=1)
        if self.habit == "sleeps":
            time.sleep(10)
        if self.habit == "fails":
            raise ArithmeticError("a bad step")
        if self.habit == "changes y":
            y *= 2
        if self.habit == "holds a lock":
            self.lock_ = threading.Lock()
        return self

    def transform(self, X):
        if self.habit == "sleeps":
            time.sleep(1)
        self.n_calls_ += self.habit == "counts"
        output = (X - self.shift_) * self.factor + self.n_calls_
        if self.habit == "keeps its output":
            self.first_ = vars(self).get("first_", output)
            return output if self.first_ is output else output + self.first_.mean()
        return output


class Halving(Ridge):
    """A user's own model, which writes to its rows and does not say so."""

    def fit(self, X, y):
        X /= 2
        return super().fit(X, y)


def test_each_prefix_is_fitted_once_for_each_fold():
    inner = Pipeline([("a", Scale(1)), ("skip", "passthrough"), ("b", Scale())])
    grid = {"s0__b__factor": [2, 3], "s1": [Scale(4), None], **ALPHAS}
    CALLS.clear()
    searcher(pipe(inner, Scale()), grid, cv=2, refit=False).fit(X, y)
    assert sorted(CALLS) == [1] * 2 + [2] * 2 + [3] * 2 + [4] * 4


def test_a_search_over_ranges_shares_what_does_not_vary():
    space = {"s1__factor": Real(2, 3), "last__alpha": Real(1, 2)}
    CALLS.clear()
    searcher(pipe(Scale(1), Scale()), space, n_iter=4, refit=False).fit(X, y)
    assert (CALLS.count(1), len(CALLS)) == (3, 3 + 4 * 3)


@pytest.mark.parametrize(
    "step",
    [
        Scale(),
        Scale(habit="holds a lock"),
        PCA(2),
        GaussianRandomProjection(2, random_state=0),
        SelectKBest(lambda X, y: abs(y @ X), k=2),
        FunctionTransformer(sparse.csr_matrix),
        FunctionTransformer(np.asfortranarray),
        FunctionTransformer(lambda X: (X + 1)[:, ::-2]),
    ],
    ids=lambda step: type(step).__name__,
)
def test_steps_that_repeat_are_shared(compare, step):
    options = {"return_train_score": True, "scoring": SEVERAL}
    assert compare(pipe(step), ALPHAS, X, y, **options)["steps"] == 4


def jitter(X):
    return X + np.random.rand(*X.shape)


@pytest.mark.parametrize(
    "estimator",
    [
        pipe(GaussianRandomProjection(2), StandardScaler()),
        pipe(GaussianRandomProjection(2, random_state=np.random.RandomState(0))),
        pipe(FunctionTransformer(jitter), StandardScaler()),
        pipe(FunctionTransformer(lambda X: jitter(X))),
        pipe(Scale(habit="changes y")),
        pipe(Scale(habit="keeps its output"), last=Ridge(copy_X=False)),
        pipe(Scale(habit="keeps its output"), last=Halving()),
        pipe(Scale(), verbose=True),
        type("Special", (Pipeline,), {})(pipe(Scale()).steps),
    ],
)
def test_steps_that_might_not_repeat_are_not_shared(compare, estimator):
    assert not compare(estimator, ALPHAS, X, y)


def test_a_generator_of_the_users_own_is_noticed():
    rng = np.random.default_rng(0)
    for noise in (
        lambda X: X + rng.normal(size=X.shape),
        lambda X: X + np.random.default_rng().normal(size=X.shape),
    ):
        search = searcher(pipe(FunctionTransformer(noise)), {"last__alpha": [1, 1.0]})
        assert len(set(search.fit(X, y).cv_results_["mean_test_score"])) == 2


def test_a_pipeline_with_memory_or_a_patched_fit_is_left_alone(
    compare, tmp_path, monkeypatch
):
    assert not compare(pipe(StandardScaler(), memory=str(tmp_path)), ALPHAS, X, y)
    fit = Pipeline.fit
    monkeypatch.setattr(Pipeline, "fit", lambda *data: fit(*data))
    assert not compare(pipe(StandardScaler()), ALPHAS, X, y)


@pytest.mark.parametrize("train", [False, True])
@pytest.mark.parametrize("scoring", [None, {"a": "r2", "b": lambda m, *d: m.score(*d)}])
@pytest.mark.parametrize(
    "steps",
    [
        [StandardScaler(copy=False)],
        [FunctionTransformer(), StandardScaler(copy=False)],
        [FunctionTransformer(lambda X: X[:, :3])],
        [Scale(), MaxAbsScaler(copy=False)],
        [Scale(habit="counts"), StandardScaler()],
    ],
)
def test_work_in_place_shows_just_as_it_does_without_reuse(
    compare, steps, scoring, train
):
    grid = {"last__copy_X": [False, True], "last__alpha": [1, 100]}
    compare(pipe(*steps), grid, X + 3, y, scoring=scoring, return_train_score=train)


def test_weights_reach_a_first_step_with_and_without_routing(compare):
    weights = np.arange(1.0, len(X) + 1)
    params = {"s0__sample_weight": weights, "last__sample_weight": weights[::-1]}
    assert compare(pipe(Scale()), ALPHAS, X, y, params) == {"steps": 4}
    with config_context(enable_metadata_routing=True):
        last = Ridge().set_fit_request(sample_weight=True)
        scorer = make_scorer(r2_score).set_score_request(sample_weight=True)
        first = [
            Scale().set_fit_request(sample_weight=request) for request in (True, False)
        ]
        grid, params = {"s0": first, **ALPHAS}, {"sample_weight": weights}
        taken = compare(pipe(first[0], last=last), grid, X, y, params, scoring=scorer)
        assert taken == {"steps": 8}


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_keep_their_names(compare, library):
    frame = pytest.importorskip(library).DataFrame(dict(zip("abcd", X.T, strict=True)))
    if not hasattr(StandardScaler().fit(frame), "feature_names_in_"):
        pytest.skip("scikit-learn 1.6 cannot read the names of a recent polars")
    by_name = make_column_transformer((MaxAbsScaler(), ["a", "c"]))
    estimator = pipe(StandardScaler(), by_name).set_output(transform=library)
    assert compare(estimator, ALPHAS, frame, y, return_train_score=True) == {
        "steps": 4,
        "gram": 4,
    }


@pytest.mark.parametrize("first", [Scale(), StandardScaler(copy=False)])
def test_a_frame_is_split_as_usual_whatever_reads_it(compare, first):
    frame = pytest.importorskip("pandas").DataFrame(
        X + 3, index=np.arange(len(X))[::-1]
    )
    params = {"last__sample_weight": np.arange(1.0, len(X) + 1)}
    folds = [(y > 0, y <= 0), (list(range(40)), list(range(40, 60)))]
    options = {"cv": folds, "scoring": SEVERAL, "return_train_score": True}
    compare(pipe(first), ALPHAS, frame, y, params, **options)


def test_text_is_vectorised_once(compare):
    texts = [f"word{n % 7} the thing{n % 3} and {n}" for n in range(60)]
    estimator = pipe(TfidfVectorizer(stop_words="english"), last=LogisticRegression())
    grid = {"s0__ngram_range": [(1, 1), (1, 2)], "last__C": [1, 10]}
    taken = compare(estimator, grid, texts, np.arange(60) % 3, scoring="neg_log_loss")
    assert taken == {"steps": 4}


def test_a_scorer_of_the_users_own_gets_real_steps_that_it_may_spoil(compare):
    def scorer(model, X, y):
        assert [type(step) for step in model] == [Scale, Ridge]
        model[0].shift_ += 1
        return model.score(X, y)

    assert not compare(pipe(Scale()), ALPHAS, X, y, scoring=scorer)


def test_every_fit_gives_the_warnings_of_a_shared_step():
    CALLS.clear()
    with pytest.warns(UserWarning, match="a remark") as caught:
        searcher(pipe(Scale(habit="warns")), ALPHAS, refit=False).fit(X, y)
    assert (len(caught), len(CALLS)) == (9, 3)


def test_errors_and_lines_are_those_of_the_plain_path(capsys, clock):
    grid = {"s0__habit": [None, "fails"], "last__alpha": [1, -1]}
    seen = []
    for reuse in (True, False):
        with pytest.warns((FitFailedWarning, UserWarning)) as caught:
            searcher(pipe(Scale()), grid, cv=2, verbose=3, reuse=reuse).fit(X, y)
        lines = capsys.readouterr().out.splitlines()
        seen.append(
            (
                [str(warning.message) for warning in caught],
                sorted(line for line in lines if line.startswith("[CV")),
            )
        )
    assert seen[0] == seen[1]


def test_the_table_has_the_times_alone_and_a_trial_the_real_ones(clock, monkeypatch):
    monkeypatch.setattr("skbayes._fitting.quick_metrics._seconds_saved", lambda _: 2)
    search = searcher(pipe(Scale(habit="sleeps")), ALPHAS, cv=2).fit(X, y)
    assert search.cv_results_["mean_fit_time"].tolist() == [11] * 3
    assert search.cv_results_["mean_score_time"].tolist() == [1 + 2] * 3
    assert [trial.seconds for trial in search.trials_] == [24, 0, 0]


@pytest.mark.parametrize("train", [False, True])
@pytest.mark.parametrize("first", [Scale(), FunctionTransformer()])
def test_a_write_to_a_kept_output_spoils_no_score(compare, first, train):
    grid = {"last": [Ridge(1), Halving(1), Ridge(2), Halving(2)]}
    assert compare(pipe(first), grid, X, y, return_train_score=train)["steps"] <= 2


def test_a_sampler_is_shared_with_the_labels_that_it_makes(compare):
    imblearn = pytest.importorskip("imblearn")
    smote = imblearn.over_sampling.SMOTE(k_neighbors=2, random_state=0)
    labels, options = y > np.quantile(y, 0.7), {"return_train_score": True}
    for steps in ([Scale(), smote], [smote, Scale()]):
        model = imblearn.pipeline.Pipeline(
            pipe(*steps, last=LogisticRegression()).steps
        )
        taken = compare(model, {"last__C": [0.1, 1]}, X, labels, **options)
        assert taken == {"steps": 2}


def test_a_target_encoder_is_shared_with_what_its_fit_transform_gives(compare):
    has_own_seed = TargetEncoder().random_state is None  # before scikit-learn 1.9
    folds = {"shuffle": False} if has_own_seed else {"cv": KFold(3)}
    encoder = TargetEncoder(target_type="continuous", **folds)
    taken = compare(pipe(encoder), ALPHAS, X.round(), y, return_train_score=True)
    assert taken == {"steps": 4, "gram": 4}


def test_an_output_that_is_slow_to_check_is_given_up_once(compare, monkeypatch):
    monkeypatch.setattr("skbayes._fitting.steps.MAX_CHECKSUM_SHARE", -1)
    wide = FunctionTransformer(lambda X: np.tile(X, 1000))
    CALLS.clear()
    assert not compare(pipe(Scale(), wide), ALPHAS, X, y)
    assert len(CALLS) == 2 * 6


def test_a_fit_that_fails_runs_once():
    CALLS.clear()
    with pytest.warns((FitFailedWarning, UserWarning)):
        searcher(pipe(Scale()), {"last__alpha": [-1, -2, 1]}, refit=False).fit(X, y)
    assert len(CALLS) == 3


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_step_that_fails_only_on_test_rows_costs_that_fold(compare):
    rows = np.r_[np.arange(29) % 3, 7][:, None]
    model = Pipeline([("codes", OneHotEncoder()), ("ridge", Ridge())])
    grid = {"ridge__alpha": [1, 2, 3]}
    compare(model, grid, rows, np.arange(30.0), error_score=-9)


def test_a_step_that_takes_metadata_when_it_transforms_is_not_shared(compare):
    class Shifted(TransformerMixin, BaseEstimator):
        def fit(self, X, y=None):
            return self

        def fit_transform(self, X, y=None, shift=0):
            return self.transform(X, shift)

        def transform(self, X, shift=0):
            return X + np.reshape(shift, (-1, 1))

    rng = np.random.default_rng(0)
    rows, shift = rng.random((40, 2)), rng.random(40)
    with config_context(enable_metadata_routing=True):
        step = Shifted().set_transform_request(shift=True)
        model = Pipeline([("shift", step), ("ridge", Ridge())])
        grid = {"ridge__alpha": [1, 2, 3]}
        assert not compare(model, grid, rows, shift, {"shift": shift})
