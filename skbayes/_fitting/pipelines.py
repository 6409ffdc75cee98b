"""The steps of an estimator in the order in which data passes them."""

import copy
import inspect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skbayes._digest import is_opaque
from skbayes._typing import Params

_PIPELINES = ("sklearn.Pipeline", "imblearn.Pipeline")
_TARGET_WRAPPER = "sklearn.TransformedTargetRegressor"
_METHODS = [
    "fit",
    "fit_transform",
    "predict",
    "predict_proba",
    "predict_log_proba",
    "decision_function",
    "score",
]


@dataclass(frozen=True)
class Place:
    """A step, with the prefix of its parameters' names, as in "features__scaler__"."""

    step: Any
    prefix: str = ""
    # The prefix of its fit parameters, which has no "regressor__" for a target wrapper.
    prefix_in_fit: str = ""

    @property
    def is_skipped(self) -> bool:
        return self.step is None or isinstance(self.step, str)

    def is_set_by(self, name: str) -> bool:
        """Whether a parameter is the step's own, or replaces the step."""
        return name.startswith(self.prefix) or self.prefix.startswith(f"{name}__")


class StandIn:
    """Takes the place of a last `step` while it is fitted. Then `step` predicts."""

    step: Any

    def __sklearn_clone__(self) -> "StandIn":
        return self  # a transform of the target clones its regressor

    def __getattr__(self, name: str) -> Any:
        """Answer for the step when a pipeline asks for its tags or its metadata."""
        return getattr(self.step, name)


def places_in(estimator: Any, prefix: str = "") -> list[Place]:
    """Return the steps of nested pipelines. An unusual pipeline counts as one step."""
    if not isinstance(estimator, Pipeline) or oddity(estimator):
        return [Place(estimator, prefix)]
    return list(_steps_of(estimator, prefix))


def _steps_of(pipeline: Pipeline, prefix: str) -> Iterator[Place]:
    for name, step in pipeline.steps:
        if type(pipeline) is type(step) is Pipeline:
            yield from places_in(step, f"{prefix}{name}__")
        else:
            yield Place(step, f"{prefix}{name}__")


def sub_pipeline(estimator: Any, places: list[Place], prefix: str = "") -> Any:
    """Return a pipeline like `estimator` that has just the steps of `places`.

    They keep their names, so scikit-learn routes each fit parameter as before.
    """
    if places[0].prefix == prefix:
        return places[0].step
    steps = []
    for name, step in estimator.steps:
        path = f"{prefix}{name}__"
        if inside := [place for place in places if place.prefix.startswith(path)]:
            steps.append((name, sub_pipeline(step, inside, path)))
    return type(estimator)(steps, transform_input=None)


def last_place(estimator: Any, prefix: str = "") -> Place:
    """Return the step that predicts, however the pipelines around it are set up."""
    if full_name(estimator) not in _PIPELINES or not estimator.steps:
        return Place(estimator, prefix)
    name, step = estimator.steps[-1]
    return last_place(step, f"{prefix}{name}__")


def innermost_place(estimator: Any) -> Place:
    """Return the step that learns, inside pipelines and a transform of the target."""
    last = last_place(estimator)
    if full_name(last.step) != _TARGET_WRAPPER:
        return Place(last.step, last.prefix, last.prefix)
    inner = innermost_place(last.step.regressor)
    prefix = f"{last.prefix}regressor__{inner.prefix}"
    return Place(inner.step, prefix, last.prefix + inner.prefix_in_fit)


def put_innermost(estimator: Any, step: Any) -> Any:
    """Put `step` in the `innermost_place` of `estimator`, and return the whole."""
    if full_name(estimator) == _TARGET_WRAPPER:
        name = "regressor_" if hasattr(estimator, "regressor_") else "regressor"
        setattr(estimator, name, put_innermost(getattr(estimator, name), step))
        return estimator
    if full_name(estimator) not in _PIPELINES:
        return step
    *first, (name, last) = estimator.steps
    estimator.steps = [*first, (name, put_innermost(last, step))]
    return estimator


def with_innermost(fitted: Any, step: Any) -> Any:
    """Return a copy of a `fitted` estimator with `step` in its `innermost_place`."""
    if full_name(fitted) == _TARGET_WRAPPER:
        wrapper = copy.copy(fitted)
        wrapper.regressor_ = with_innermost(fitted.regressor_, step)
        wrapper.regressor = clone(wrapper.regressor_)
        return wrapper
    if full_name(fitted) not in _PIPELINES:
        return step
    *first, (name, last) = fitted.steps
    steps = [*first, (name, with_innermost(last, step))]
    return type(fitted)(**fitted.get_params(deep=False) | {"steps": steps})


def params_for(places: list[Place], params: Params) -> Params:
    """Return the fit parameters that the steps of `places` get."""
    if not get_config()["enable_metadata_routing"]:
        prefixes = tuple(place.prefix for place in places)
        return {name: params[name] for name in params if name.startswith(prefixes)}
    if not params:  # a step may not even support routing
        return {}
    routes = [
        get_routing_for_object(place.step) for place in places if not place.is_skipped
    ]
    wanted = set().union(*(route.consumes("fit", params) for route in routes))
    return {name: params[name] for name in params if name in wanted}


def fit_arguments(place: Place, params: Params) -> set[str]:
    """Return the arguments of a step's `fit` for which `params` have a value."""
    given = [name for name, value in params.items() if value is not None]
    if not get_config()["enable_metadata_routing"]:
        prefix = place.prefix_in_fit
        return {name.removeprefix(prefix) for name in given if name.startswith(prefix)}
    aliases = get_routing_for_object(place.step).fit.requests
    return {
        n for n, alias in aliases.items() if (n if alias is True else alias) in given
    }


def oddity(pipeline: Pipeline) -> str | None:
    """Say how a pipeline does more than hand data from one step to the next."""
    if full_name(pipeline) not in _PIPELINES:
        return "is not scikit-learn's or imbalanced-learn's own Pipeline"
    for name in ("memory", "verbose"):
        if getattr(pipeline, name) not in (None, False):
            return f"has {name} set"
    # Without routing, a pipeline raises unless this is None or its default.
    inputs = pipeline.transform_input
    is_usual = inputs is None or inputs is type(pipeline)([]).transform_input
    if not (is_usual or get_config()["enable_metadata_routing"]):
        return "has transform_input set"
    return "has a patched method" if is_patched(pipeline) else None


def transforms_metadata(estimator: Any, names: Iterable[str]) -> bool:
    """Whether a pipeline may pass one of these fit parameters through its steps."""
    parts = estimator, *estimator.get_params(deep=True).values()
    for pipeline in (part for part in parts if isinstance(part, Pipeline)):
        router, given = get_routing_for_object(pipeline), dict.fromkeys(names, True)
        by_step = router.route_params(caller="fit", params=given).values()
        arguments = {n for step in by_step for call in step.values() for n in call}
        if not arguments.isdisjoint(pipeline.transform_input or ()):
            return True
    return False


def full_name(step: Any) -> str:
    """Return a step's class as "package.Class", which a subclass does not match."""
    return f"{type(step).__module__.partition('.')[0]}.{type(step).__name__}"


def is_patched(step: Any) -> bool:
    """Whether a method of a step's class has been replaced, as by mlflow's autolog."""
    packages = "sklearn", full_name(step).partition(".")[0]
    for name in _METHODS:
        method = inspect.getattr_static(step, name, None)
        # A wrapper copies `__module__`, but it cannot copy the globals.
        origin = getattr(method, "__globals__", {}).get("__name__")
        package = (origin or type(method).__module__).partition(".")[0]
        if method is not None and package not in packages:
            return True
    return False


def configured(estimator: Any, params: Params) -> Any:
    """Return a clone with `params`. These are cloned too, as some may be estimators."""
    return clone(estimator).set_params(**clone(params, safe=False))


def has_callbacks(estimator: Any) -> bool:
    """Whether scikit-learn's callbacks are set on `estimator`, or on a part of it."""
    if not hasattr(estimator, "set_callbacks"):  # delete with scikit-learn 1.8
        return False
    parts = [estimator, *estimator.get_params(deep=True).values()]
    return any(hasattr(part, "_skl_callbacks") for part in parts)


def configured_copy(unfitted: Any, params: Params) -> Any:
    """Return what `configured` would for an estimator that is itself a fresh clone.

    If all parameters are plain values, a shallow copy spares the cost of `clone`.
    """
    model = _plain_copy(unfitted, params)
    return configured(unfitted, params) if model is None else model


def _plain_copy(unfitted: Any, params: Params) -> Any:
    """Return a copy with `params`, or None if anything in it needs `clone`."""
    kind, own = type(unfitted), dict(getattr(unfitted, "__dict__", {}))
    if kind is Pipeline:
        steps = []
        for name, step in own.pop("steps"):
            prefix = f"{name}__"
            inner = {n: params[n] for n in params if n.startswith(prefix)}
            params = {n: params[n] for n in params if n not in inner}
            inner = {n.removeprefix(prefix): value for n, value in inner.items()}
            steps.append((name, _plain_copy(step, inner)))
        is_plain = not params and all(step is not None for _, step in steps)
        changes = {"steps": steps}
    else:
        changes = params
        is_plain = (
            kind.__module__.startswith("sklearn.")
            and getattr(kind, "set_params", None) is BaseEstimator.set_params
            and kind.__sklearn_clone__ is BaseEstimator.__sklearn_clone__
            and params.keys() <= own.keys()
        )
    if not is_plain or any(map(is_opaque, (own | params).values())):
        return None
    model = copy.copy(unfitted)
    vars(model).update(changes)
    return model
