"""What identifies an estimator, or any other object: its state, less its caches."""

import copyreg
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import FunctionType, MemberDescriptorType
from typing import Any

from sklearn.base import BaseEstimator

from skbayes._digest.definitions import is_library, package_of

# Attributes that change when an object is used or loaded, and decide no result.
TRACES = {
    ("lightgbm", "_EarlyStoppingCallback"): {
        "best_iter",
        "best_score",
        "best_score_list",
        "cmp_op",
        "first_metric",
    },
    ("lightgbm", "_RecordEvaluationCallback"): {"eval_result"},
    ("numpy", "vectorize"): {"_ufunc"},
    ("sklearn", "BaseEstimator"): {"_skl_callbacks", "_sklearn_version"},
    ("sklearn", "MetadataRequest"): {"owner"},
    ("sklearn", "MetadataRouter"): {"owner"},
    ("sklearn", "MethodMetadataRequest"): {"owner"},
    ("sklearn", "_VectorizerMixin"): {"_stop_words_id"},
}
TREE_COUNTERS = slice(7, 11)  # where a tree of neighbours counts its queries' steps
SETTINGS = {"_metadata_request", "_sklearn_output_config"}  # `clone` copies these


def pickled_parts(value: Any) -> tuple[Any, Any, Any]:
    """Return the type of `value`, its state, and the code that a search would call."""
    reducer = copyreg.dispatch_table.get(type(value))
    reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        wrapped = getattr(value, "__wrapped__", None)
        return getattr(value, "__module__", None), reduced, wrapped
    state = [list(p) if isinstance(p, Iterator) else p for p in reduced[1:]]
    if isinstance(value, Mapping):
        state.append(dict(value))
    found = (getattr(type(value), name, None) for name in ("__call__", "split"))
    methods = [m for m in found if isinstance(m, FunctionType) and not is_library(m)]
    return type(value), state, methods


def without_traces(kind: Any, state: Any, methods: Any) -> Any:
    """Return the result of `pickled_parts` without the traces of use."""
    if isinstance(kind, type) and len(state) > 1:
        arguments, own, *items = state
        if isinstance(own, dict):
            own = lasting_attributes(kind, own)
        elif _lineage(kind) & {("sklearn", "BallTree"), ("sklearn", "KDTree")}:
            own = own[: TREE_COUNTERS.start] + own[TREE_COUNTERS.stop :]
        state = [arguments, own, *items]
    return kind, state, methods


def lasting_attributes(kind: type, attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an instance of `kind` that are no traces of use."""
    traces = set().union(*(TRACES.get(base, ()) for base in _lineage(kind)))
    if traces.isdisjoint(attributes):
        return attributes
    return {name: value for name, value in attributes.items() if name not in traces}


def _lineage(kind: type) -> set[tuple[str, str]]:
    return {(package_of(base), base.__name__) for base in kind.__mro__}


@dataclass(frozen=True)
class FreshClone:
    """A wrapper that marks an estimator as just cloned, and has the same digest."""

    estimator: Any


def is_estimator(value: Any) -> bool:
    """Whether `clone` would take `value` for an estimator."""
    return hasattr(type(value), "get_params")


def estimator_parts(estimator: Any, with_state: bool) -> Any:
    """Return the class and the parameters, with the whole state or the settings."""
    state = _state(estimator) if with_state else settings_of(estimator)
    return type(estimator), estimator.get_params(deep=False), state


def settings_of(estimator: Any) -> dict[str, Any]:
    """Return what `set_output` and the `set_*_request` methods have stored."""
    attributes = getattr(estimator, "__dict__", {})
    return {name: attributes[name] for name in sorted(SETTINGS & attributes.keys())}


def has_fitted_name(names: Iterable[str]) -> bool:
    """Whether one of `names` is, by convention, that of a fitted attribute."""
    return any(name.endswith("_") and not name.startswith("__") for name in names)


def has_own_state(
    estimator: Any, path: list[Any], read: Callable[[Any], bytes | None]
) -> bool:
    """Whether an estimator holds more than its constructor gave it.

    Such state belongs in the digest, since a frozen estimator or one in a closure is
    used without cloning. Not all estimators end fitted names with "_", so the estimator
    is compared with a new instance. `path` lists the objects from the root of the walk
    down to the estimator, and `read` digests an attribute.
    """
    if has_fitted_name(getattr(estimator, "__dict__", {})):
        return True
    is_clonable = all(map(_is_rebuilt_by_clone, path))
    if is_clonable and isinstance(path[0], FreshClone):
        return False
    params, state = estimator.get_params(deep=False), _state(estimator)
    names = {
        name
        for name, value in state.items()
        if name not in SETTINGS and not (name in params and value is params[name])
    }
    if not names:
        return False

    def new_state() -> dict[str, Any]:
        return _state(type(estimator)(**params))

    def agree(first: Any, second: Any) -> bool:
        if first is second:
            return True
        found = read(first)
        return found is not None and found == read(second)

    try:
        new = new_state()
    except Exception:  # not every class with `get_params` can be rebuilt from them
        return True
    if not names <= new.keys():
        return True
    changed = [name for name in names if not agree(state[name], new[name])]
    if changed and is_clonable:
        # A lock or an unseeded generator is new each time, and `clone` replaces it.
        other = new_state()
        return any(agree(new[name], other[name]) for name in changed)
    return bool(changed)


def _is_rebuilt_by_clone(value: Any) -> bool:
    if type(value) in (FreshClone, dict, list, tuple, set, frozenset):
        return True
    default = BaseEstimator.__sklearn_clone__
    method = getattr(type(value), "__sklearn_clone__", default)
    return is_estimator(value) and method is default


def _state(estimator: Any) -> dict[str, Any]:
    kind = type(estimator)
    if any(package_of(base) == "catboost" for base in kind.__mro__):
        return _catboost_state(estimator)
    if _pickles_itself(kind):  # only its pickle shows state that native code holds
        _, state, _ = without_traces(*pickled_parts(estimator))
        has_attributes = len(state) > 1 and isinstance(state[1], dict)
        attributes = state.pop(1) if has_attributes else {}
        return attributes | {"__reduce__": state}
    attributes = getattr(estimator, "__dict__", {}) | slots_of(estimator)
    return lasting_attributes(kind, attributes)


def _pickles_itself(kind: type) -> bool:
    bases = set(kind.__mro__) - {object, BaseEstimator}
    methods = {"__getstate__", "__reduce__", "__reduce_ex__"}
    return any(methods & vars(base).keys() for base in bases)


def slots_of(value: Any) -> dict[str, Any]:
    """Return the attributes of `value` that are kept in slots."""
    return {
        name: getattr(value, name)
        for base in type(value).__mro__
        for name, member in vars(base).items()
        if isinstance(member, MemberDescriptorType) and hasattr(value, name)
    }


def _catboost_state(model: Any) -> dict[str, Any]:
    """Return the trees, without the record of when and where they were grown."""
    if not model.is_fitted():
        return {}
    bare = model.copy()
    notes = bare.get_metadata()
    for name in {"model_guid", "train_finish_time", "training"} & set(notes.keys()):
        del notes[name]
    return {"model": bare.__getstate__()["__model"]}
