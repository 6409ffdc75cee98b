"""What `param_grid="auto"` adds to a search: its space, and rows from outside it."""

from collections.abc import Mapping
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skbayes._defaults import default_space
from skbayes._optimizer.engine import Engine
from skbayes._search.rounds import Rounds
from skbayes._search.start import check_candidate, own_settings
from skbayes._space.space import Point, Space, key_of
from skbayes._store.replay import Replay
from skbayes._store.stored_folds import Folds
from skbayes._typing import Params


def auto_space(
    estimator: Any, X: Any, y: Any, folds: Folds, fit_params: Params, scorer: Any
) -> Params:
    """Return the default space of `estimator`, for the arguments of a search."""
    weights = _weights_of_last_step(estimator, fit_params)
    return default_space(
        estimator, X, y, cv=folds, sample_weight=weights, scoring=scorer
    )


class FirstRows:
    """The rows that come before the engine's, in a space that we have `written`.

    The untuned estimator may lie outside it. So may `initial_params`, and the stored
    rows of an earlier release. A key that they lack has the estimator's own setting.
    """

    def __init__(self, search: Any, written: Space, rounds: Rounds) -> None:
        estimator, given = search.estimator, search.initial_params
        self._space, self._rounds = rounds.space, rounds
        own = own_settings(estimator, written)
        self._untuned = self._point(own)
        self.initial_params_inside: list[Any] = []
        self._outside: dict[int, Point] = {}  # by position
        for position, params in enumerate(
            [given] if isinstance(given, Mapping) else given or ()
        ):
            if isinstance(params, Mapping) and not self._lies_inside(params):
                check_candidate(estimator, {**own, **params})
                self._outside[position] = Point(rounds.completed({**own, **params}))
            else:
                self.initial_params_inside.append(params)

    def _point(self, params: Params) -> Point:
        params = self._rounds.completed(params)
        return self._space.find_exactly(params) or Point(params)

    def _lies_inside(self, params: Mapping[str, Any]) -> bool:
        # A range would read the untuned `max_features=1` as 1.0: all features.
        if key_of(params) == self._untuned.key:
            return self._untuned.is_in_space
        return self._space.find(params, fill=True) is not None

    def points(self, engine: Engine, replay: Replay) -> list[Point]:
        points = list(engine.queued)
        for position, point in self._outside.items():
            points.insert(position, point)
        # Those that an earlier release let stop early have all failed.
        points += (
            point
            for point in replay.points_outside()
            if key_of(self._rounds.completed(point.params)) == point.key
        )
        allowed = (point for point in points if engine.allows(point.params))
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
