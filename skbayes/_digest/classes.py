"""What identifies a class: its name, or its members if it was made at run time."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from types import FunctionType
from typing import Any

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
