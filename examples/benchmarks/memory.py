"""The peak memory of a search that shares work, beside that of `GridSearchCV`."""

import multiprocessing
import os
from typing import Any

import _report
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from speed import documents
from xgboost import XGBClassifier

from skbayes import BayesSearchCV

LIMIT_MB = 100
# The estimator, its grid, and the smaller number of rows.
CASES: dict[str, tuple[Any, dict[str, Any], int]] = {
    "Pipeline": (
        make_pipeline(StandardScaler(), PCA(random_state=0), RidgeClassifier()),
        {"pca__n_components": [20, 40], "ridgeclassifier__alpha": [0.1, 1, 10]},
        20_000,
    ),
    "Forest": (
        RandomForestClassifier(max_features=2, random_state=0),
        {"n_estimators": [20, 40, 80]},
        3_000,
    ),
    "Neighbours": (KNeighborsClassifier(), {"n_neighbors": [5, 15, 45]}, 3_000),
    "Ridge": (Ridge(), {"alpha": [0.1, 1, 10]}, 20_000),
    "XGBoost": (XGBClassifier(n_estimators=10), {"max_depth": [2, 3, 4]}, 20_000),
    "Word counts": (
        make_pipeline(TfidfVectorizer(), MultinomialNB()),
        {"tfidfvectorizer__min_df": [1, 3, 10]},
        5_000,
    ),
    "SVM": (SVC(), {"C": [0.3, 1, 3], "gamma": [0.003, 0.01]}, 1_000),
}


def peak_mb(kind: Any, case: str, n_rows: int) -> float:
    """Run one search, and return the most that this process has had in memory."""
    X, y = make_classification(n_rows, 50, n_informative=10, random_state=0)
    if case == "Word counts":
        X, y = documents(n_rows)
    estimator, grid, _ = CASES[case]
    kind(estimator, grid, cv=3).fit(X, y)
    return _report.peak_mb()


def main() -> None:
    options = _report.start(__doc__, seeds=1)
    os.environ["SKBAYES_REUSE_MEMORY"] = f"{LIMIT_MB}MB"
    runs = [(case, CASES[case][2] * factor) for case in CASES for factor in (1, 10)]
    _report.header("Case", "Rows", "GridSearchCV, MB", "BayesSearchCV, MB", "More, MB")
    # A process of its own for each search, since a peak never falls again.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case, n_rows in [("SVM", 100)] if options.quick else runs:
            theirs, ours = (
                pool.apply(peak_mb, (kind, case, n_rows))
                for kind in (GridSearchCV, BayesSearchCV)
            )
            figures = (f"{mb:.0f}" for mb in (theirs, ours, ours - theirs))
            _report.row([case, f"{n_rows:,}", *figures])


if __name__ == "__main__":
    main()
