"""The code that an object may run, as named parts that each have a state.

An installed package is one part, whose state is its version. The user's own code has a
part for each member of a class, and for each global that a function names, and so on
down. The state of such a part is a digest of its value.
"""

import importlib.util
import inspect
import re
import sys
import threading
from argparse import Namespace
from collections import defaultdict, deque
from collections.abc import (
    Callable,
    Collection,
    Hashable,
    Iterable,
    Iterator,
    MappingView,
    Set,
)
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, cached_property, partial, singledispatchmethod
from itertools import chain
from operator import attrgetter
from types import FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from skbayes._digest.bytecode import Names, names_in
from skbayes._digest.definitions import (
    code_parts,
    function_parts,
    is_library,
    is_local,
    members,
    name_of,
    package_of,
)
from skbayes._digest.objects import FreshClone
from skbayes._digest.packages import paths_of, release_of
from skbayes._digest.walk import Walk
from skbayes._thread_warnings import noted_warnings

Parts = dict[str, str]

MAIN = "__main__"  # the module whose code is sent to workers, and not imported there

_HOLDERS = (Collection, FunctionType, partial, FreshClone, Namespace, SimpleNamespace)
# What to digest in place of an object that cannot be pickled, or whose pickle has
# another order each time.
_CONTENTS: dict[Any, Callable[[Any], Any]] = {
    cached_property: lambda cached: cached.func,
    singledispatchmethod: lambda method: method.dispatcher,
    MappingProxyType: dict,
    MappingView: list,
    Set: set,
    ContextVar: lambda variable: _value_of(variable),
    threading.local: vars,
}
_NOTEBOOK_NAME = re.compile(r"_+|_i+|_i?\d+|_[iod]h|In|Out|exit|quit|get_ipython|open")
_TALLIES = (list, set, deque, int, float)


class Code(NamedTuple):
    """What an object may run, and a digest of the object that heeds a dict's order."""

    parts: Parts
    has_own_code: bool
    ordered_digest: str


class _Variable(NamedTuple):
    """A global or a member of a class. `owner` names the module or the class."""

    owner: str
    name: str
    value: Any


class _Walk(Walk):
    """A walk that also lists the classes, functions and modules that it has `met`.

    Unless `reads_arrays` is set, it skips numeric arrays, which the fingerprint covers.
    """

    def __init__(self, reads_arrays: bool) -> None:
        self._reads_arrays, self.met = reads_arrays, list[Any]()
        super().__init__(self.met)

    def of(self, value: Any) -> bytes:
        try:
            return super().of(value)
        except Exception:
            # The value cannot be read, as with a lock. Inside containers and the user's
            # own objects, digest just its type. Inside a library's object, raise, so
            # that the whole object is known by its type: it is a connection or the
            # like, whose other attributes differ in every process.
            around = self._path.values()
            if all(
                isinstance(holder, _HOLDERS) or is_own(type(holder))
                for holder in around
            ):
                return super().of(type(value))
            raise

    def _chunks(self, value: Any) -> Iterator[bytes]:
        if type(value) is dict:  # in order, since the user's code may depend on that
            yield self.of([list(value), list(value.values())])
        elif not _has_numbers(value) or self._reads_arrays:
            yield from super()._chunks(value)

    def _local_class_chunks(self, kind: type) -> list[bytes]:
        return [self.of(self._parts(kind))]

    def _parts(self, value: Any) -> Any:
        is_code = isinstance(value, type | ModuleType) or inspect.isroutine(value)
        self.met.append(value if is_code else type(value))
        for kind, content in _CONTENTS.items():
            if isinstance(value, kind):
                return type(value), content(value)
        is_cache = package_of(type(value)) in ("joblib", "numba")
        if is_cache and hasattr(value, "__wrapped__"):
            return value.__wrapped__
        if isinstance(value, FunctionType) and not is_library(value):
            code, *others = function_parts(value)
            steps, constants, *names = code_parts(code)
            is_documented = constants and constants[0] is value.__doc__
            return steps, constants[1:] if is_documented else constants, names, others
        return super()._parts(value)


class CodeReader:
    """Reads the code of objects. It reads each variable once, when first met."""

    def __init__(self) -> None:
        self._readings: dict[int, tuple[Any, str, list[Any]]] = {}
        self._release_of = cache(release_of)

    def code_of(self, value: Any) -> Code:
        """Return the code that `value` holds or names. It raises nothing."""
        walk = _Walk(reads_arrays=False)
        with noted_warnings([], shown=False):
            ordered_digest = walk.hex(value)
            return Code(*self._follow(walk.met), ordered_digest)

    def _follow(self, queue: list[Any]) -> tuple[Parts, bool]:
        states: dict[str, set[str]] = defaultdict(set)  # two classes may have one name
        seen: dict[Hashable, Any] = {}
        names, may_be_tallies, has_own_code = Names(), list[_Variable](), False
        while queue:
            thing = queue.pop()
            if seen.setdefault(_identity(thing), mark := [thing]) is not mark:
                pass
            elif isinstance(thing, _Variable):
                state, met = self._read(thing.value)
                states[f"{thing.owner}.{thing.name}"].add(state)
                queue += met
            elif (release := self._release(thing)) is not None:
                if release:
                    states[_module_of(thing).partition(".")[0]].add(release)
                queue += thing.__bases__ if isinstance(thing, type) else ()
            else:
                has_own_code = True
                for named in _named_by(thing, names):
                    waits = (
                        isinstance(named, _Variable) and type(named.value) in _TALLIES
                    )
                    (may_be_tallies if waits else queue).append(named)
            if not queue and "__subclasses__" in names.read:  # a registry of classes
                kinds = (kind for (kind,) in seen.values() if isinstance(kind, type))
                own = (kind for kind in kinds if self._release(kind) is None)
                found: Any = chain.from_iterable(map(type.__subclasses__, own))
                queue = [kind for kind in found if id(kind) not in seen]
            if not queue:  # a log or a counter that nothing reads changes no score
                unread = names.tallied - names.read
                queue = [tally for tally in may_be_tallies if tally.name not in unread]
                may_be_tallies = [
                    tally for tally in may_be_tallies if tally.name in unread
                ]
        return {n: " ".join(sorted(group)) for n, group in states.items()}, has_own_code

    def _release(self, thing: Any) -> str | None:
        has_no_package = isinstance(thing, type) and is_local(thing)
        return None if has_no_package else self._release_of(_module_of(thing))

    def _read(self, value: Any) -> tuple[str, list[Any]]:
        if id(value) not in self._readings:
            walk = _Walk(reads_arrays=True)
            self._readings[id(value)] = value, walk.hex(value)[:16], walk.met
        return self._readings[id(value)][1:]


def _value_of(variable: ContextVar[Any]) -> Any:
    with suppress(LookupError):  # it has no value, and no default
        return variable.get()
    return None


def _has_numbers(value: Any) -> bool:
    return type(value) in (np.ndarray, np.memmap) and value.dtype != "O"


def _identity(thing: Any) -> Hashable:
    if isinstance(thing, _Variable):
        return thing.owner, thing.name, id(thing.value)
    return thing if isinstance(thing, str) else id(thing)


def _module_of(thing: Any) -> str:
    if isinstance(thing, str | ModuleType):
        return getattr(thing, "__name__", str(thing))
    if isinstance(thing, FunctionType):  # `functools.wraps` changes `__module__`
        return str(thing.__globals__.get("__name__"))
    return str(getattr(thing, "__module__", None) or "builtins")


def is_own(thing: Any) -> bool:
    """Whether a class, a function or a module is of the user's own code."""
    return release_of(_module_of(thing)) is None


def _named_by(thing: Any, names: Names) -> Iterator[Any]:
    """Yield what a piece of the user's own code consists of, and add to `names`.

    A string, whether given or yielded, is the name of a module.
    """
    if _is_imported_routine(thing):  # a worker's copy of its code may differ
        yield _Variable(thing.__module__, thing.__qualname__, thing)
    if isinstance(thing, FunctionType):
        names.update(names_in(thing.__code__))
        yield from _named_by_function(thing, names)
        attributes = vars(thing) | {"__name__": name_of(thing)}
        yield from _variables(attributes, None, set())
    elif isinstance(thing, type):
        owner, own = name_of(thing), members(thing)
        yield _Variable(owner, "__bases__", (*thing.__bases__, type(thing)))
        yield from (_Variable(owner, name, member) for name, member in own.items())
        for name, member in vars(thing).items():
            for role in ("fset", "fdel") if isinstance(member, property) else ():
                if function := getattr(member, role):
                    yield _Variable(f"{owner}.{name}", role, function)
    elif isinstance(thing, ModuleType):  # held as a value, so any of it may be used
        yield from _variables(vars(thing), None, set())
    elif isinstance(thing, str):
        yield from _sources(thing)
    elif path := getattr(sys.modules.get(_module_of(thing)), "__file__", None):
        with suppress(OSError), open(path, "rb") as file:  # a compiled function
            yield _Variable(_module_of(thing), "__file__", file.read())


def _is_imported_routine(thing: Any) -> bool:
    """Whether `thing` is a function that a worker would import by its name."""
    with suppress(AttributeError, KeyError):
        found = attrgetter(thing.__qualname__)(sys.modules[thing.__module__])
        return found is thing and inspect.isroutine(thing) and thing.__module__ != MAIN
    return False


def _named_by_function(function: FunctionType, in_all: Names) -> Iterator[Any]:
    names, namespace = names_in(function.__code__), function.__globals__
    own_globals = {n: namespace[n] for n in names.globals & namespace.keys()}
    modules = {n for n, value in own_globals.items() if isinstance(value, ModuleType)}
    is_dynamic = modules & names.passed or {"getattr", "vars"} & names.globals
    used = None if is_dynamic else names.read | names.tallied
    if names.finds_globals:
        own_globals, used = _users_globals(namespace) | own_globals, None
        in_all.read.update(own_globals)
    yield from _variables(own_globals | {"__name__": _module_of(function)}, used, set())
    texts = {value for value in own_globals.values() if type(value) is str}
    by_global = texts & sys.modules.keys() if names.finds_modules else set()
    for written in names.imports | by_global - {_module_of(function)}:
        with suppress(ImportError):
            name = importlib.util.resolve_name(written, namespace.get("__package__"))
            if name in sys.modules and is_own(name):
                yield from _variables(_used_part(sys.modules[name], used), used, set())
            else:  # importing it now would run code that the fits may never run
                yield name.partition(".")[0]


def _users_globals(namespace: dict[str, Any]) -> dict[str, Any]:
    """Return all globals except skbayes's objects and a notebook's history."""
    is_notebook = "get_ipython" in namespace
    return {
        name: value
        for name, value in list(namespace.items())
        if package_of(type(value)) != "skbayes"
        and not (is_notebook and _NOTEBOOK_NAME.fullmatch(name))
    }


def _variables(
    namespace: dict[str, Any], used: Iterable[str] | None, modules: set[int]
) -> Iterator[_Variable]:
    """Yield a namespace's variables, and those `used` of the user's modules in it."""
    owner = str(namespace.get("__name__"))
    for name, value in list(namespace.items()):
        if name.startswith("__") and name.endswith("__") and name != "__getattr__":
            continue
        if not (isinstance(value, ModuleType) and is_own(value)):
            yield _Variable(owner, name, value)
            continue
        yield _Variable(owner, name, value.__name__)
        if id(value) not in modules:
            modules.add(id(value))
            yield from _variables(_used_part(value, used), used, modules)


def _used_part(module: ModuleType, used: Iterable[str] | None) -> dict[str, Any]:
    whole = vars(module)
    names = whole if used is None else {"__name__", "__getattr__", *used} & whole.keys()
    return {name: whole[name] for name in names}


def _sources(package: str) -> Iterator[Any]:
    """Yield the source of the user's top-level module, and the modules it imports."""
    for path in paths_of(package):
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            with suppress(OSError, SyntaxError, ValueError):
                source, name = file.read_bytes(), file.relative_to(path.parent)
                yield _Variable(package, name.as_posix(), source)
                imports = names_in(compile(source, file, "exec")).imports
                yield from filter(
                    None, (module.partition(".")[0] for module in imports)
                )
