"""What we know of each boosting library. None is imported unless the user has."""

from skbayes._boosters import catboost, lightgbm, scikit_learn, xgboost
from skbayes._boosters.base import Booster, Ensemble, is_count

__all__ = ["BOOSTERS", "CLASS_PREFIXES", "Booster", "Ensemble", "is_count", "names_of"]

_BY_STEM: dict[str, type[Booster]] = {
    "sklearn.GradientBoosting": scikit_learn.GradientBoosting,
    "sklearn.HistGradientBoosting": scikit_learn.HistGradientBoosting,
    "lightgbm.LGBM": lightgbm.LightGBM,
    "xgboost.XGB": xgboost.XGBoost,
    "catboost.CatBoost": catboost.CatBoost,
}
BOOSTERS = {  # by the package and the name of the class
    stem + ending: adapter
    for stem, adapter in _BY_STEM.items()
    for ending in ("Classifier", "Regressor")
}
_NAMES_OF = {
    "LGBM": lightgbm.names_of,
    "XGB": xgboost.names_of,
    "CatBoost": catboost.names_of,
}
CLASS_PREFIXES = tuple(_NAMES_OF)  # of the estimators outside scikit-learn


def names_of(kind: type, name: str) -> list[str]:
    """Return all of a class's names for a parameter. The first that is set counts."""
    prefixes = filter(kind.__name__.startswith, _NAMES_OF)
    return next((_NAMES_OF[prefix](name) for prefix in prefixes), [name])
