"""A decision tree, and the parameters that it has in common with a forest."""

import math
from numbers import Integral
from typing import Any

from skbayes._adapters.base import Adapter
from skbayes._typing import Params


class Tree(Adapter):
    """`DecisionTreeClassifier`, `DecisionTreeRegressor` and their extra kinds."""

    limit_names = ("max_depth",)

    def effective_params(self) -> Params:
        params = super().effective_params()
        if params["criterion"] == "log_loss":
            params["criterion"] = "entropy"
        split, leaf = params["min_samples_split"], params["min_samples_leaf"]
        if isinstance(split, Integral) and isinstance(leaf, Integral):
            params["min_samples_split"] = max(int(split), 2 * int(leaf))
        if self.n_features:
            params["max_features"] = n_columns_tried(self.model, self.n_features)
        return params

    def reached(self, fitted: Any) -> Params:
        # Pruning hides how deep the tree had grown.
        return {"max_depth": math.inf if self.model.ccp_alpha else self._depth(fitted)}

    def _depth(self, fitted: Any) -> int:
        return fitted.get_depth()


def n_columns_tried(model: Any, n_features: int) -> int:
    """Return the number of columns that a model's `max_features` stands for."""
    most = model.max_features
    if most is None or isinstance(most, Integral):
        return int(most or n_features)
    if isinstance(most, str):
        return max(int({"sqrt": math.sqrt, "log2": math.log2}[most](n_features)), 1)
    return max(int(most * n_features), 1)
