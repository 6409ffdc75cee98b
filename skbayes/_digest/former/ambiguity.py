"""What version 1 overlooked. These checks only ever withhold a digest."""

import re
import sys
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numpy as np

from skbayes._digest import callables, classes, estimators


def refuse_if(is_ambiguous: Any) -> None:
    if is_ambiguous:
        raise LookupError("other objects had the same digest")


def check_class(kind: type) -> None:
    """Refuse a local class with attributes, or with methods that have captured any."""
    refuse_if(
        classes.is_local(kind)
        and any(
            not isinstance(member, FunctionType)
            or set(member.__code__.co_freevars) - {"__class__"}
            or (name != "__init__" and any(member.__defaults__ or ()))
            for name, member in classes.members(kind).items()
        )
    )


def check_function(function: FunctionType, is_library: bool) -> None:
    """Refuse one that reads its own attributes, or that a library has twice by name."""
    name, package = classes.name_of(function), classes.package_of(function)
    if not is_library:
        refuse_if(callables.attributes_read(function))
    elif package != "sklearn":
        modules = [m for n, m in list(sys.modules.items()) if n.startswith(package)]
        found = (getattr(m, "__dict__", {}).get(function.__qualname__) for m in modules)
        namesakes = (f for f in found if isinstance(f, FunctionType))
        homes = {f.__module__ for f in namesakes if classes.name_of(f) == name}
        refuse_if(len(homes) > 1)


def check_estimator(
    estimator: Any, is_fitted: bool, path: list[Any], read: Any
) -> None:
    """Refuse one that has learned something outside the attributes that were read."""
    if is_fitted:
        refuse_if(estimators.slots_of(estimator))
    else:
        refuse_if(estimators.has_own_state(estimator, [*path, estimator], read))


def check_other(value: Any) -> None:
    """Refuse an object whose pickle leaves out a function, or attributes."""
    refuse_if(callables.is_python_ufunc(value))
    refuse_if(
        isinstance(value, np.ndarray)
        and classes.package_of(type(value)) != "numpy"
        and type(value).__reduce__ is np.ndarray.__reduce__
        and bool(getattr(value, "__dict__", None))
    )


def checked_values(column: Any) -> Any:
    """Convert a column, unless that may have merged two values."""
    values, dtype = column.to_numpy(), str(column.dtype).lower()
    if isinstance(column.dtype, np.dtype):
        return values
    refuse_if("dictionary<" in dtype)  # the order of its categories was lost
    if dtype == "time":  # Python's times have no nanoseconds
        refuse_if((column.to_physical() % 1000).max())
    if re.search("float|double", dtype):  # a null became NaN
        refuse_if(any(np.isnan(part).any() for part in _floats(values)))
    if "int" in dtype:  # beside a null, integers became floats
        refuse_if(any((abs(part) >= 2**53).any() for part in _floats(values)))
    return values


def _floats(value: Any) -> Iterator[Any]:
    """Yield the floats in a converted column, which may be nested."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == "O":
        for item in value:
            yield from _floats(item)
    elif np.asarray(value).dtype.kind == "f":
        yield np.asarray(value)
