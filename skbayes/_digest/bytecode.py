"""The names that a function's code uses."""

import dis
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType

_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"}


@dataclass
class Names:
    """The globals, attributes and modules that some code names.

    A use is a tally if it only adds to a log or a counter, as `CALLS.append(x)` and
    `Model.n_fits += 1` do. `imports` has each module's name, after any leading dots.
    """

    globals: set[str] = field(default_factory=set)
    read: set[str] = field(default_factory=set)
    tallied: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)

    def update(self, other: "Names") -> None:
        for kind, names in vars(other).items():
            getattr(self, kind).update(names)


@lru_cache(maxsize=4096)
def names_in(code: CodeType) -> Names:
    """Return the names in `code`, and in the functions that it defines."""
    names = Names()
    steps = [one for one in dis.get_instructions(code) if one.opname != "EXTENDED_ARG"]
    for index, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.globals.add(step.argval)
        if step.opname in _LOADS:
            is_tally = _is_tally(steps[index + 1 : index + 3])
            (names.tallied if is_tally else names.read).add(step.argval)
        elif step.opname == "IMPORT_NAME":
            names.imports.add("." * steps[index - 2].argval + step.argval)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names.update(names_in(inner))
    return names


def _is_tally(following: list[dis.Instruction]) -> bool:
    first, last = following[0], following[-1]
    if first.opname in ("LOAD_ATTR", "LOAD_METHOD"):
        return first.argval in ("append", "extend", "add")
    adds_in_place = last.opname == "INPLACE_ADD" or last.argrepr == "+="
    return adds_in_place and first.opname in ("LOAD_CONST", "LOAD_SMALL_INT")
