"""Default spaces of text vectorisers: wherever they stand, and as the user set them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import (
    CountVectorizer,
    HashingVectorizer,
    TfidfTransformer,
    TfidfVectorizer,
)
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC

from skbayes import BayesSearchCV, default_space
from skbayes._defaults import texts

pytestmark = pytest.mark.filterwarnings(
    "error:A step of",
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::skbayes.BoundWarning",
)


def inflected(n_texts):
    """Return texts whose class shows in a word's stem, and whose words never repeat."""
    y = np.arange(n_texts) % 2
    stems = np.array(["walk", "sing"])[y]
    return [f"they {stem}{n} all day" for n, stem in enumerate(stems)], y


TEXTS, Y = inflected(60)
FRAME = pd.DataFrame({"text": TEXTS, "length": np.arange(60.0)})
SVM = LinearSVC(random_state=0)


def own_space(vectoriser, *later, X=TEXTS):
    model = make_pipeline(vectoriser, *later or [SVM])
    prefix = f"{model.steps[0][0]}__"
    space = default_space(model, X, np.arange(len(X)) % 2)
    return {n.removeprefix(prefix): space[n] for n in space if n.startswith(prefix)}


@pytest.mark.parametrize(
    ("model", "X"),
    [
        (make_pipeline(TfidfVectorizer(), SVM), TEXTS),
        (make_pipeline(CountVectorizer(), TfidfTransformer(), MultinomialNB()), TEXTS),
        (make_pipeline(HashingVectorizer(n_features=2**10), SVM), TEXTS),
        (make_pipeline(make_union(TfidfVectorizer(), CountVectorizer()), SVM), TEXTS),
        (CalibratedClassifierCV(make_pipeline(TfidfVectorizer(), SVM), cv=2), TEXTS),
        (
            make_pipeline(
                make_column_transformer(
                    (TfidfVectorizer(), "text"), (StandardScaler(), ["length"])
                ),
                SVM,
            ),
            FRAME,
        ),
    ],
    ids=["tfidf", "counts", "hashes", "union", "wrapper", "columns"],
)
def test_characters_win_where_words_tell_nothing(model, X):
    search = BayesSearchCV(model, "auto", n_iter=4, cv=2, error_score="raise")
    results = search.set_params(random_state=0).fit(X, Y).cv_results_
    scores = results["mean_test_score"]
    assert scores[0] < 0.6 and search.best_score_ > 0.95
    for params, score in zip(results["params"], scores, strict=True):
        plain = cross_val_score(clone(model).set_params(**params), X, Y, cv=2)
        assert score == pytest.approx(plain.mean())


class Stemming(TfidfVectorizer):
    def build_tokenizer(self):
        return lambda text: [word[:4] for word in text.split()]


@pytest.mark.parametrize(
    "vectoriser",
    [
        TfidfVectorizer(tokenizer=str.split, token_pattern=None),
        TfidfVectorizer(token_pattern=r"\w+"),
        TfidfVectorizer(stop_words="english"),
        Stemming(),
    ],
)
def test_what_the_user_said_of_words_stays_in_use(vectoriser):
    space = own_space(vectoriser)
    assert "analyzer" not in space
    assert space["ngram_range"] == [(1, 1), (1, 2)]


@pytest.mark.parametrize(
    ("settings", "tuned"),
    [
        ({"vocabulary": ["they", "day"]}, "sublinear_tf use_idf"),
        ({"analyzer": str.split}, "min_df sublinear_tf use_idf"),
        (
            {"analyzer": "char", "min_df": 3, "use_idf": False},
            "ngram_range sublinear_tf",
        ),
    ],
)
def test_a_vocabulary_an_analyser_and_other_choices_stay(settings, tuned):
    assert list(own_space(TfidfVectorizer(**settings))) == tuned.split()


def test_the_users_own_lengths_are_among_those_tried():
    assert (3, 6) in own_space(TfidfVectorizer(ngram_range=(3, 6)))["ngram_range"]


def test_larger_texts_get_shorter_ngrams(monkeypatch):
    assert (1, 4) in own_space(TfidfVectorizer())["ngram_range"]
    monkeypatch.setattr(texts, "MOST_FOR_CHARACTERS", 1000)
    assert own_space(TfidfVectorizer())["ngram_range"] == [(1, 1), (1, 2)]
    assert "analyzer" not in own_space(TfidfVectorizer())
    monkeypatch.setattr(texts, "MOST_FOR_PHRASES", 1000)
    assert "ngram_range" not in own_space(TfidfVectorizer())


def test_features_are_capped_for_the_weights_and_for_a_dense_table(monkeypatch):
    X, _ = inflected(500)
    assert "max_features" not in own_space(TfidfVectorizer(), X=X)
    monkeypatch.setattr(texts, "MOST_CELLS", 400_000)
    assert own_space(TfidfVectorizer(), X=X)["max_features"] == [4000]
    dense = FunctionTransformer(lambda X: X.toarray()), GaussianNB()
    assert own_space(TfidfVectorizer(), *dense, X=X)["max_features"] == [1000]
    assert "max_features" not in own_space(TfidfVectorizer(max_features=50), X=X)


def test_a_cost_aware_search_prefers_settings_whose_output_is_shared(monkeypatch):
    def n_vectorisers(penalty):
        monkeypatch.setattr(
            "skbayes._optimizer.proposal.LOG_PENALTY_FOR_STEPS", penalty
        )
        model = make_pipeline(TfidfVectorizer(), SVM)
        search = BayesSearchCV(model, "auto", n_iter="auto", cv=2, random_state=0)
        search.set_params(scoring="neg_mean_squared_error").fit(TEXTS, Y)
        rows = search.cv_results_["params"][:12]
        return len({str([p[n] for n in p if n.startswith("tfidf")]) for p in rows})

    assert n_vectorisers(np.log(3)) < n_vectorisers(0)


def test_a_linear_svm_on_texts_gets_no_slow_setting():
    model = make_pipeline(TfidfVectorizer(), SVM)
    assert default_space(model, TEXTS, Y)["linearsvc__C"].high == pytest.approx(
        100, 0.02
    )
    assert "linearsvc__penalty" not in default_space(model, TEXTS, Y)


@pytest.mark.parametrize("is_signed", [True, False])
def test_no_logarithm_is_taken_of_signed_hashes(is_signed):
    hashing = HashingVectorizer(n_features=64, alternate_sign=is_signed)
    space = default_space(make_pipeline(hashing, TfidfTransformer(), SVM), TEXTS, Y)
    assert ("tfidftransformer__sublinear_tf" in space) == (not is_signed)


@pytest.mark.parametrize(
    ("max_df", "is_tuned"), [(1, False), (0.03, False), (2, True), (1.0, True)]
)
def test_min_df_stays_under_max_df(max_df, is_tuned):
    space = default_space(make_pipeline(CountVectorizer(max_df=max_df), SVM), TEXTS, Y)
    assert ("countvectorizer__min_df" in space) == is_tuned
