"""How often the race misses the whole grid's winner, and what its choices cost."""

import time
from collections import defaultdict
from itertools import product
from typing import Any

import _report
import numpy as np
from sklearn import datasets
from sklearn.base import BaseEstimator, is_classifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, scale
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from skbayes import BayesSearchCV

SQUARED = "neg_mean_squared_error"
SEARCHES = [
    (Ridge(), {"alpha": np.logspace(-3, 4, 60)}, SQUARED),
    (
        make_pipeline(PolynomialFeatures(), Ridge()),
        {
            "polynomialfeatures__degree": [1, 2, 3],
            "ridge__alpha": np.logspace(-2, 4, 20),
        },
        SQUARED,
    ),
    (
        DecisionTreeRegressor(random_state=0),
        {"max_depth": range(1, 9), "min_samples_leaf": [1, 2, 3, 5, 8, 13, 21, 34]},
        "neg_mean_absolute_error",
    ),
    (SVC(), {"C": np.logspace(-2, 4, 9), "gamma": np.logspace(-5, 1, 9)}, "accuracy"),
    (
        LogisticRegression(),
        {
            "C": np.logspace(-3, 4, 15),
            "solver": ["lbfgs", "liblinear"],
            "tol": [1e-4, 1e-3],
        },
        "neg_log_loss",
    ),
    (KNeighborsClassifier(), {"n_neighbors": range(1, 31), "p": [1, 2]}, "f1_macro"),
]
TROUBLES = "none", "skewed", "mistyped", "sorted"
N_FOLDS = 5, 3, 5, 10  # by seed, in turn
BUDGETS = {"Only the name changed": None, 'With `n_iter="auto"`': "auto"}


def rows_for(model: Any, trouble: str, seed: int) -> tuple[Any, Any]:
    """Return 250 rows and 6 columns of a data set, drawn at random and made untidy."""
    rng = np.random.default_rng(seed)
    load = (
        datasets.load_breast_cancer if is_classifier(model) else datasets.load_diabetes
    )
    X, y = load(return_X_y=True)
    rows = rng.permutation(len(y))[:250]
    X, y = scale(X)[np.ix_(rows, rng.permutation(X.shape[1])[:6])], y[rows]
    if trouble == "skewed":
        X = np.exp(X.clip(-4, 4))
    if trouble == "mistyped":
        X[rng.integers(250), 0] = 30
    order = np.argsort(X[:, 0]) if trouble == "sorted" else np.arange(250)
    return X[order], y[order]


def compare(search: BayesSearchCV, whole: GridSearchCV) -> list[float]:
    """Return the share of fits, the gap in standard errors, and the band's coverage."""
    table, n_folds = whole.cv_results_, whole.n_splits_
    error = table["std_test_score"][whole.best_index_] / np.sqrt(n_folds - 1)
    gap = (whole.best_score_ - search.best_score_) / max(error, 1e-12)
    band, means = search.optimizer_.predict(table["params"]), table["mean_test_score"]
    share = search.cv_results_["n_folds"].sum() / (len(means) * n_folds)
    return [share, gap, np.mean((band.lower <= means) & (means <= band.upper))]


def misses(seeds: range, is_quick: bool) -> None:
    runs = defaultdict(list)
    cases = list(product(SEARCHES, TROUBLES, seeds))
    for (model, grid, scoring), trouble, seed in cases[:1] if is_quick else cases:
        X, y = rows_for(model, trouble, seed)
        options = {"scoring": scoring, "cv": N_FOLDS[seed % 4], "refit": False}
        whole = GridSearchCV(model, grid, **options).fit(X, y)
        for name, n_iter in BUDGETS.items():
            ours = BayesSearchCV(
                model, grid, n_iter=n_iter, random_state=seed, **options
            )
            runs[name].append(compare(ours.fit(X, y), whole))
    columns = "Fits", "Level", "Within 1 SE", "Over 3 SE", "Band covers"
    _report.header(f"{len(cases)} searches", *columns)
    for name, figures in runs.items():
        shares, gaps, covered = np.transpose(figures)
        rates = shares, gaps < 1e-6, gaps <= 1, gaps > 3, covered
        _report.row([name, *(f"{np.mean(rate):.1%}" for rate in rates)])


class Sleeper(BaseEstimator):
    """Takes 20 ms to fit. Its scores have one peak, and differ from fold to fold."""

    def __init__(self, a: float = 0.0, b: float = 0.0):
        self.a, self.b = a, b

    def fit(self, X: Any, y: Any = None) -> "Sleeper":
        time.sleep(0.02)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        fold, distance = X[0, 0], (self.a - 0.6) ** 2 + (self.b - 0.3) ** 2
        wobble = np.sin(5 * self.a + fold) + 0.3 * np.sin(999 * self.b * self.a * fold)
        return 0.02 * np.sin(fold) + 0.01 * wobble - 0.2 * distance


def own_time(is_quick: bool) -> None:
    grid = {"a": np.linspace(0, 1, 3 if is_quick else 25), "b": np.linspace(0, 1, 20)}
    _report.header("Folds", "Fits", "Seconds", "Outside the fits")
    for n_folds in (5,) if is_quick else (5, 50):
        search, started = (
            BayesSearchCV(Sleeper(), grid, cv=n_folds),
            time.perf_counter(),
        )
        n_fits = search.fit(np.arange(5000.0)[:, None]).cv_results_["n_folds"].sum()
        seconds = time.perf_counter() - started
        share = 1 - sum(trial.seconds or 0 for trial in search.trials_) / seconds
        _report.row([n_folds, n_fits, f"{seconds:.1f}", f"{share:.1%}"])


def main() -> None:
    options = _report.start(__doc__, seeds=8)
    misses(options.seeds, options.quick)
    own_time(options.quick)


if __name__ == "__main__":
    main()
