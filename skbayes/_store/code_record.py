"""The code that each fit ran, so that a stored score is reused only by the same code.

Code is recorded as named parts, such as a package, a method or a global. Each part has
a state: a version, or a digest of its value.

A fit may itself write to a global, such as a cache, which is no change of code. So the
code is read again when a run ends, and each part that differs gets a link from its new
state to its first. Linked states count as equal. A link to None says that the part may
be absent, as a module is until a fit imports it.
"""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

from sklearn import get_config
from sklearn.base import clone

from skbayes._digest import MAIN, Code, CodeReader, FreshClone, Parts, digest, is_opaque
from skbayes._space.space import Space
from skbayes._store.lines import Links, Record
from skbayes._typing import Params

VERSION = 2  # of what counts as a part
MAX_READ_AHEAD = 1_000  # choices, which are read before a fit can write to a global
ORDER = "the order of a dict's items"
# The settings of `sklearn.set_config` that can change a score, and their defaults.
SETTINGS = {
    "array_api_dispatch": False,
    "assume_finite": False,
    "enable_metadata_auto_requests": True,
    "enable_metadata_routing": False,
    "sparse_interface": "spmatrix",
    "transform_output": "default",
}

# The links of all searches in this process. A search may meet a global that another
# search has changed, and a search that fits nothing stores no links of its own.
links_of_process: Links = {}


class CodeRecord:
    """The code of a run's candidates in this process, as it was before the first fit.

    A candidate's code is that of the `common` objects, of the objects among its
    parameters, and of the parts of `estimator` that its parameters do not replace.
    """

    def __init__(
        self,
        common: list[Any],
        space: Space | None,
        links: Links,
        estimator: Any = None,
    ) -> None:
        self._estimator = estimator
        self._links, self._links_of_workers = links | links_of_process, Links()
        self._reader = CodeReader()
        self._readings: dict[Hashable, tuple[Any, Code]] = {}
        self._records: dict[Hashable, Record] = {}
        own = estimator.get_params(deep=True) if estimator is not None else {}
        self._replaceable = {n for n in own if is_opaque(own[n])}
        self._common = self._read(common)
        if space is not None:
            for axes in islice(space.subspaces, MAX_READ_AHEAD):
                self._read_estimator(axes)
            for choice in islice(filter(is_opaque, space.categories), MAX_READ_AHEAD):
                self._read(choice)

    def of(self, params: Params) -> Record:
        """Return the "parts" of a candidate's code, and their "digest"."""
        choices = filter(is_opaque, map(params.get, sorted(params)))
        codes = [self._common, self._read_estimator(params), *map(self._read, choices)]
        if (key := tuple(map(id, codes))) not in self._records:
            parts = {n: state for code in codes for n, state in code.parts.items()}
            parts = {n: self._links.get((n, s)) or s for n, s in sorted(parts.items())}
            if any(code.has_own_code for code in codes):
                orders = (self._order_of(code) for code in codes)
                parts[ORDER] = digest(list(orders))[:16]
            for name, value in get_config().items():
                if SETTINGS.get(name, value) != value:
                    parts[f"sklearn.set_config({name})"] = str(value)
            self._records[key] = _record(parts)
        return self._records[key]

    def as_run(self, ours: Record, on_worker: Record | None) -> Record:
        """Return a candidate's code as a worker runs it. `ours` is the caller's record.

        A worker is sent all that `__main__` defines, but imports the rest for itself.
        """
        if on_worker is None:
            return ours
        self._links |= on_worker["links"]
        self._links_of_workers |= on_worker["links"]
        parts = {n: state for n, state in ours["parts"].items() if not is_imported(n)}
        for name, state in on_worker["parts"].items():
            if is_imported(name) or is_package(name):
                parts[name] = self._links.get((name, state)) or state
        return ours if parts == ours["parts"] else _record(parts)

    def changes(self, stored: Record, current: Record) -> list[str]:
        """Name what differs between a fit's `stored` code and the `current` one."""
        if stored["digest"] == current["digest"]:
            return []
        if "parts" not in stored:  # the line that listed the parts was deleted
            return ["the code"]
        before, now = stored["parts"], current["parts"]
        if stored.get("is_partial"):
            # An earlier release recorded fewer parts. A part that it lacks counts as
            # new only if it is a setting, or a member of a class that was recorded.
            owners = {name: name.rpartition(".")[0] for name in now}
            now = {
                name: state
                for name, state in now.items()
                if name in before
                or f"{owners[name]}.__bases__" in before
                or _is_setting(name)
            }
        return [
            name
            for name in sorted(before.keys() | now.keys())
            if not self._agree(name, before.get(name), now.get(name))
        ]

    def links(self) -> Links:
        """Read the code again, and return the links of its first and last states."""
        reader, states = CodeReader(), set[tuple[str, str]]()
        for value, first in self._readings.values():
            if not first.has_own_code:
                continue
            last = reader.code_of(value)
            before = first.parts | {ORDER: first.ordered_digest}
            after = last.parts | {ORDER: last.ordered_digest}
            states |= before.items() | after.items()
            for name, state in after.items() - before.items():
                start = before.get(name)
                self._link(name, state, self._links.get((name, start)) or start)
            for name in before.keys() - after.keys():
                self._link(name, before[name], None)
        ours = {part: self._links[part] for part in states if part in self._links}
        return self._links_of_workers | ours

    def _link(self, name: str, state: str, first: str | None) -> None:
        if state != first:
            self._links[name, state] = links_of_process[name, state] = first

    def _agree(self, name: str, before: str | None, now: str | None) -> bool:
        if before is None or now is None:
            return self._links.get((name, before or now), "") is None
        return (self._links.get((name, before)) or before) == now

    def _order_of(self, code: Code) -> str:
        return self._links.get((ORDER, code.ordered_digest)) or code.ordered_digest

    def _read(self, value: Any) -> Code:
        if id(value) not in self._readings:
            self._readings[id(value)] = value, self._reader.code_of(value)
        return self._readings[id(value)][1]

    def _read_estimator(self, names: Iterable[str]) -> Code:
        """Read the estimator without the parts that these parameters replace."""
        replaced = frozenset(self._replaceable.intersection(names))
        if replaced not in self._readings:
            rest, prefixes = self._estimator, tuple(f"{name}__" for name in replaced)
            if outermost := [n for n in replaced if not n.startswith(prefixes)]:
                with suppress(Exception):  # an estimator need not take None
                    rest = clone(rest).set_params(**dict.fromkeys(outermost))
            rest = rest if rest is None else FreshClone(rest)
            self._readings[replaced] = rest, self._reader.code_of(rest)
        return self._readings[replaced][1]


def _record(parts: Parts) -> Record:
    return {"digest": digest([VERSION, parts]), "version": VERSION, "parts": parts}


def is_package(name: str) -> bool:
    """Whether a part is an installed package."""
    return name.isidentifier()


def is_imported(name: str) -> bool:
    """Whether a part lies in one of the user's modules that a worker imports."""
    return "." in name and not (name.startswith(f"{MAIN}.") or _is_setting(name))


def _is_setting(name: str) -> bool:
    return name.startswith("sklearn.set_config(")


def digest_of_own_code(value: Any) -> str | None:
    """Return a digest of the user's own code in `value`, or None if it has none."""
    code = CodeReader().code_of(value)
    own = {name: state for name, state in code.parts.items() if "." in name}
    return digest(own) if code.has_own_code else None
