"""Bayesian optimisation that replaces scikit-learn's GridSearchCV by one name."""

from skbayes._defaults import default_space
from skbayes._optimizer.optimizer import Optimizer
from skbayes._optimizer.records import Prediction, SpaceExhausted, Trial
from skbayes._run.minimize import maximize, minimize
from skbayes._search.ensemble.voting import EnsembleClassifier, EnsembleRegressor
from skbayes._search.estimator import BayesSearchCV
from skbayes._search.report.checkpoints import read_checkpoint
from skbayes._search.report.winner import BoundWarning
from skbayes._space.dimensions import Categorical, Integer, Real

__version__ = "0.2.0"

__all__ = [
    "BayesSearchCV",
    "BoundWarning",
    "Categorical",
    "EnsembleClassifier",
    "EnsembleRegressor",
    "Integer",
    "Optimizer",
    "Prediction",
    "Real",
    "SpaceExhausted",
    "Trial",
    "default_space",
    "maximize",
    "minimize",
    "read_checkpoint",
]

# A pickle names a class by its module. Give each public class the module `skbayes`, so
# that old pickles still load after a private module has moved.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
