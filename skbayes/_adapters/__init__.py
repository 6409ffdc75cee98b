"""What we know of each kind of model. No optional library is imported here.

To add a kind, write its `Adapter` in a file of its own, and list it here.
"""

from typing import Any

from skbayes._adapters import catboost, lightgbm, xgboost
from skbayes._adapters.adaboost import AdaBoost
from skbayes._adapters.base import Adapter, Training
from skbayes._adapters.ensembles import Booster, Ensemble, is_count
from skbayes._adapters.forests import Forest
from skbayes._adapters.gradient_boosting import GradientBoosting, HistGradientBoosting
from skbayes._adapters.iterative import Iterative, Logistic, Network
from skbayes._adapters.neighbours import Neighbours
from skbayes._adapters.ridge import Ridge
from skbayes._adapters.self_check import failed_self_check
from skbayes._adapters.svm import SVM
from skbayes._adapters.trees import Tree
from skbayes._adapters.vectorizers import Vectorizer
from skbayes._digest import package_of

__all__ = [
    "ADAPTERS",
    "CLASS_PREFIXES",
    "Adapter",
    "Booster",
    "Ensemble",
    "Training",
    "adapter_for",
    "booster_for",
    "failed_self_check",
    "is_count",
    "names_of",
]

# By the package, and the names of its classes. A star is "Classifier" and "Regressor".
_KINDS: list[tuple[str, str, type[Adapter]]] = [
    ("sklearn", "RandomForest* ExtraTrees*", Forest),
    ("sklearn", "DecisionTree* ExtraTree*", Tree),
    ("sklearn", "GradientBoosting*", GradientBoosting),
    ("sklearn", "HistGradientBoosting*", HistGradientBoosting),
    ("sklearn", "AdaBoost*", AdaBoost),
    ("sklearn", "KNeighbors*", Neighbours),
    ("sklearn", "SVC SVR NuSVC NuSVR", SVM),
    ("sklearn", "LogisticRegression", Logistic),
    ("sklearn", "Lasso ElasticNet LinearSVC LinearSVR SGD*", Iterative),
    ("sklearn", "MLP*", Network),
    ("sklearn", "Ridge", Ridge),
    ("sklearn", "CountVectorizer TfidfVectorizer", Vectorizer),
    ("lightgbm", "LGBM*", lightgbm.LightGBM),
    ("xgboost", "XGB*", xgboost.XGBoost),
    ("catboost", "CatBoost*", catboost.CatBoost),
]
ADAPTERS = {
    (package, name.replace("*", ending)): adapter
    for package, names, adapter in _KINDS
    for name in names.split()
    for ending in ("Classifier", "Regressor")
}
_NAMES_OF = {
    "LGBM": lightgbm.names_of,
    "XGB": xgboost.names_of,
    "CatBoost": catboost.names_of,
}
CLASS_PREFIXES = tuple(_NAMES_OF)  # of the estimators outside scikit-learn


def adapter_for(model: Any, n_features: int | None = None) -> Adapter | None:
    """Return the adapter of a model whose very class we know, and not of a subclass."""
    kind = ADAPTERS.get((package_of(type(model)), type(model).__name__))
    return kind(model, n_features) if kind else None


def booster_for(model: Any) -> Booster | None:
    adapter = adapter_for(model)
    return adapter if isinstance(adapter, Booster) else None


def names_of(kind: type, name: str) -> list[str]:
    """Return all of a class's names for a parameter. The first that is set counts."""
    prefixes = filter(kind.__name__.startswith, _NAMES_OF)
    return next((_NAMES_OF[prefix](name) for prefix in prefixes), [name])
