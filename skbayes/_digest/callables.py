"""What identifies a function: a library's name for it, or its code and its data."""

import copy
import dis
import gc
import inspect
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from skbayes._digest.classes import LIBRARIES, captured, name_of, package_of


def is_library(function: FunctionType) -> bool:
    """Whether `function` is one that NumPy, SciPy or scikit-learn has a name for."""
    # `functools.wraps` lends a user's function the name and module of a library's.
    home = function.__globals__.get("__name__", "").partition(".")[0]
    return (
        "<" not in function.__qualname__ and {home, package_of(function)} <= LIBRARIES
    )


def function_parts(function: FunctionType) -> Any:
    """Return a function's name, or its code, defaults, closure and attributes."""
    if is_library(function):
        if package_of(function) == "sklearn":
            return name_of(function)
        # The others reuse names: `norm` is in scipy.linalg and scipy.sparse.linalg.
        return function.__module__, function.__qualname__
    defaults = function.__defaults__, function.__kwdefaults__
    parts = function.__code__, *defaults, captured(function)
    attributes = attributes_read(function)
    return (*parts, attributes) if attributes else parts


def attributes_read(function: FunctionType) -> dict[str, Any]:
    """Return the attributes of a function that it reads, but not those it counts in."""
    code, attributes = function.__code__, vars(function)
    names = attributes.keys() & code.co_names
    if names:
        steps = dis.get_instructions(code)
        names -= {step.argval for step in steps if step.opname == "STORE_ATTR"}
    return {name: attributes[name] for name in sorted(names)}


def code_parts(code: CodeType) -> Any:
    """Return what code does, without its name or its place in a file."""
    parts = code.co_code, code.co_consts, code.co_names, code.co_varnames
    stars = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    return (*parts, stars) if stars else parts


def method_parts(method: MethodType) -> Any:
    """Return the function of a bound method, and the object that it is bound to."""
    owner: Any = method.__self__
    is_distribution = package_of(type(owner)) == "scipy" and hasattr(owner, "rvs")
    if is_distribution and method.__name__ != "rvs":
        # It holds NumPy's global generator, which `cdf` and the like never use.
        owner = copy.deepcopy(owner)
        owner.random_state = 0
    return method.__func__, owner


def is_python_ufunc(value: Any) -> bool:
    """Whether `value` was made by `numpy.frompyfunc`."""
    return isinstance(value, np.ufunc) and value.__name__.endswith(" (vectorized)")


def python_ufunc_parts(ufunc: np.ufunc) -> Any:
    """Return the function inside a ufunc, which only the garbage collector can see."""
    functions = [part for part in gc.get_referents(ufunc) if callable(part)]
    if not functions:
        raise TypeError(f"the function inside {ufunc!r} is hidden")
    return "ufunc", functions, ufunc.nin, ufunc.nout, ufunc.identity
