"""Tune an SVM pipeline: from GridSearchCV by one changed name, and then with ranges."""

from typing import Any

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbayes import BayesSearchCV, Real
from skbayes.plots import plot_surrogate

X, y = load_breast_cancer(return_X_y=True)
model = make_pipeline(StandardScaler(), SVC())


def report(title: str, search: Any) -> None:
    count = len(search.cv_results_["params"])
    best = ", ".join(f"{k}={v:.3g}" for k, v in search.best_params_.items())
    print(f"{title:<22} {count} candidates, score {search.best_score_:.4f}, {best}")


grid = {"svc__C": np.logspace(-3, 4, 8), "svc__gamma": np.logspace(-6, 1, 8)}
report("GridSearchCV", GridSearchCV(model, grid, cv=3).fit(X, y))

# The name is the only change. Every point gets a row, and only the best get all folds.
report("BayesSearchCV, grid", BayesSearchCV(model, grid, cv=3).fit(X, y))

# Ranges let it look between the points of the grid, and "auto" decides when to stop.
space = {"svc__C": Real(1e-3, 1e4, log=True), "svc__gamma": Real(1e-6, 10, log=True)}
search = BayesSearchCV(model, space, cv=3, n_iter="auto", random_state=0).fit(X, y)
report("BayesSearchCV, ranges", search)
print(f"\n{search.summary()}")

plot_surrogate(search).savefig("svm_pipeline.png")
