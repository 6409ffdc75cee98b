"""What identifies a class or a function: its name, or else its code and its data."""

import copy
import dis
import gc
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

# Their classes and functions are known by name, so that an upgrade changes no digest.
LIBRARIES = {"numpy", "scipy", "sklearn"}
HEAP_TYPE, IMMUTABLE_TYPE = 1 << 9, 1 << 8  # flags of CPython


def package_of(thing: Any) -> str:
    """Return the top-level package that defines a class or a function."""
    return (getattr(thing, "__module__", None) or "").partition(".")[0]


def name_of(thing: Any) -> str:
    """Return a qualified name, without the modules that libraries move freely."""
    package = package_of(thing)
    module = package if package in LIBRARIES else thing.__module__ or ""
    return f"{module}.{thing.__qualname__}"


def is_local(kind: type) -> bool:
    """Whether a class was made by a call, so that others may have the same name."""
    if "<locals>" in kind.__qualname__:
        return True
    if kind.__flags__ & (HEAP_TYPE | IMMUTABLE_TYPE) != HEAP_TYPE:  # written in C
        return False
    module = sys.modules.get(kind.__module__)
    with suppress(AttributeError):
        if reduce(getattr, kind.__qualname__.split("."), module) is kind:
            return False
    # A worker cannot look up the classes of `__main__`, but their methods say where
    # they were written.
    return not any(
        isinstance(member, FunctionType)
        and member.__qualname__ == f"{kind.__qualname__}.{name}"
        for name, member in vars(kind).items()
    )


def members(kind: type) -> dict[str, Any]:
    """Return the methods and the attributes that the author of a class wrote."""
    found = {}
    for name, member in sorted(vars(kind).items()):
        if isinstance(member, staticmethod | classmethod):
            member = member.__func__
        elif isinstance(member, property):
            member = member.fget
        is_added = type(member).__name__ in ("RequestMethod", "member_descriptor")
        is_added |= name.startswith(("__", "_abc_", "_sklearn_"))
        if isinstance(member, FunctionType) or not is_added:
            found[name] = member
    return found


def local_class_parts(kind: type) -> Iterator[Any]:
    """Yield what tells a local class from others of its name."""
    yield kind.__name__, kind.__bases__
    for name, member in members(kind).items():
        yield name
        if isinstance(member, FunctionType):
            # One by one, so that a lock among them does not hide the others.
            yield from (member.__code__, member.__defaults__, member.__kwdefaults__)
            yield from captured(member)
        else:
            yield member


def captured(function: FunctionType) -> list[Any]:
    """Return the values in a function's closure."""
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell that is not filled yet
            values.append(cell.cell_contents)
    return values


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
    """Return the function's own attributes that its code reads and never assigns."""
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
        # Reset the distribution's generator, whose state changes with every draw.
        # Methods such as `cdf` never use it.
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
