"""The arguments of one `fit` of a search, checked and frozen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sklearn.model_selection import GridSearchCV

from skbayes._compat import scorer_of
from skbayes._optimizer.strategy import Method
from skbayes._run.settings import Settings
from skbayes._store.warm_start import LastFit
from skbayes._typing import Params


@dataclass(frozen=True)
class SearchConfig:
    """What `BayesSearchCV` documents under these names, and what follows from them.

    `settings` and `method` have the arguments that `minimize` takes too. `last_fit` is
    the record of the previous `fit`, from which a warm start goes on.
    """

    estimator: Any
    param_grid: Params | Sequence[Params] | str
    scoring: Any
    refit: bool | str | Callable[[dict[str, Any]], int]
    cv: Any
    error_score: float | str
    return_train_score: bool
    objective: str | None
    metric_constraints: Mapping[str, tuple[float | None, float | None]] | None
    trade_off: str | None
    prune: bool | str
    reuse: bool
    return_predictions: bool
    warm_start: bool
    settings: Settings
    method: Method
    scorer: Any
    last_fit: LastFit | None

    @classmethod
    def of(cls, search: GridSearchCV) -> "SearchConfig":
        """Read a `BayesSearchCV`, or raise an error that names the bad argument."""
        arguments, caller = vars(search), type(search).__name__
        return cls(
            estimator=search.estimator,
            param_grid=search.param_grid,
            scoring=search.scoring,
            refit=search.refit,
            cv=search.cv,
            error_score=search.error_score,
            return_train_score=bool(search.return_train_score),
            objective=search.objective,
            metric_constraints=search.metric_constraints,
            trade_off=search.trade_off,
            prune=search.prune,
            reuse=bool(search.reuse),
            return_predictions=bool(search.return_predictions),
            warm_start=bool(search.warm_start),
            settings=Settings.checked(arguments, caller),
            method=replace(Method.checked(arguments, caller), direction="maximize"),
            scorer=scorer_of(search),
            last_fit=arguments.get("_last_fit") if search.warm_start else None,
        )

    @property
    def refit_metric(self) -> str | None:
        return self.refit if isinstance(self.refit, str) else None
