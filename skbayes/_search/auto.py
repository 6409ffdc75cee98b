"""What `param_grid="auto"` adds to a search: its space, and rows from outside it."""

from collections.abc import Mapping
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skbayes._defaults import default_space
from skbayes._optimizer.engine import Engine
from skbayes._search.start import check_candidate, own_settings
from skbayes._space.space import Point, Space, key_of
from skbayes._store.replay import Replay
from skbayes._store.stored_folds import Folds
from skbayes._typing import Params


class AutoSpace:
    """The default `space` of a search, and the rows that come before the engine's.

    The untuned estimator may lie outside it. So may `initial_params`, and the stored
    rows of an earlier release. A key that they lack has the estimator's own setting.
    """

    def __init__(
        self, search: Any, X: Any, y: Any, folds: Folds, fit_params: Params, scorer: Any
    ) -> None:
        estimator, given = search.estimator, search.initial_params
        weights = _weights_of_last_step(estimator, fit_params)
        written = default_space(
            estimator, X, y, cv=folds, sample_weight=weights, scoring=scorer
        )
        self.space = Space(written)
        own = own_settings(estimator, self.space)
        self._untuned = self.space.find_exactly(own) or Point(own)
        self.initial_params_inside: list[Any] = []
        self._outside: dict[int, Point] = {}  # by position
        for position, params in enumerate(
            [given] if isinstance(given, Mapping) else given or ()
        ):
            if isinstance(params, Mapping) and not self._lies_inside(params):
                self._outside[position] = Point({**own, **params})
                check_candidate(estimator, {**own, **params})
            else:
                self.initial_params_inside.append(params)

    def _lies_inside(self, params: Mapping[str, Any]) -> bool:
        # A range would read the untuned `max_features=1` as 1.0: all features.
        if key_of(params) == self._untuned.key:
            return self._untuned.is_in_space
        return self.space.find(params, fill=True) is not None

    def first_points(self, engine: Engine, replay: Replay) -> list[Point]:
        points = list(engine.queued)
        for position, point in self._outside.items():
            points.insert(position, point)
        allowed = (
            p for p in points + replay.points_outside() if engine.allows(p.params)
        )
        return list({p.key: p for p in [self._untuned, *allowed]}.values())


def _weights_of_last_step(estimator: Any, fit_params: Params) -> Any:
    """Return the sample weights that reach the model itself, if any do."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    if not get_config()["enable_metadata_routing"]:
        return fit_params.get(f"{prefix}sample_weight")
    names = get_routing_for_object(estimator).consumes("fit", fit_params)
    return next((fit_params[name] for name in sorted(names) if "weight" in name), None)
