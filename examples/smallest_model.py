"""From data to the model that is shipped: see what each kilobyte buys, then choose."""

import pickle
from pathlib import Path

from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import train_test_split

from skbayes import BayesSearchCV, Integer, Real, plots

X, X_test, y, y_test = train_test_split(
    *load_breast_cancer(return_X_y=True), random_state=0
)
space = {
    "n_estimators": Integer(1, 50, log=True),
    "max_leaf_nodes": Integer(2, 100, log=True),
    "max_features": Real(0.1, 1),
}
forest = ExtraTreesClassifier(random_state=0)
search = BayesSearchCV(
    forest, space, scoring="roc_auc", cv=3, trade_off="size", random_state=0
).fit(X, y)
print(search.summary())
plots.plot_front(search).savefig("front.png")
print(f"The best model has a held-out AUC of {search.score(X_test, y_test):.3f}.")

# A warm start keeps every fit, and refits the best row whose model is small enough.
search.set_params(metric_constraints={"mean_size": (None, 10_000)}, warm_start=True)
search.fit(X, y)
n_bytes = Path("model.pkl").write_bytes(pickle.dumps(search.best_estimator_))
print(f"One of {n_bytes} bytes has {search.score(X_test, y_test):.3f}.")
