"""The names that a function's code uses."""

import dis
import re
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType

_ATTRIBUTES = {"LOAD_ATTR", "LOAD_METHOD"}
_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "IMPORT_FROM", *_ATTRIBUTES}


@dataclass
class Names:
    """The globals, attributes and modules that some code names.

    A use is a tally if it only adds to a log or a counter, as `CALLS.append(x)` and
    `Model.n_fits += 1` do. A name is `passed` where it is used whole, and not for an
    attribute. `imports` has each module's name, after any leading dots.
    """

    globals: set[str] = field(default_factory=set)
    read: set[str] = field(default_factory=set)
    tallied: set[str] = field(default_factory=set)
    passed: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)

    @property
    def finds_modules(self) -> bool:
        """Whether the code may get hold of a module by its name."""
        return bool(
            {"import_module", "__import__"} & self.read
            or {"sys", "modules"} <= self.read
        )

    @property
    def finds_globals(self) -> bool:
        """Whether the code may look up any global of its module by name."""
        has_itself = self.finds_modules and "__name__" in self.globals
        has_builtin = {"globals", "eval", "exec"} & self.globals
        return bool(
            has_itself or has_builtin or {"__globals__", "f_globals"} & self.read
        )

    def update(self, other: "Names") -> None:
        for kind, names in vars(other).items():
            getattr(self, kind).update(names)


@lru_cache(maxsize=4096)
def names_in(code: CodeType) -> Names:
    """Return the names in `code`, and in the functions that it defines."""
    names = Names()
    steps = [
        step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"
    ]
    for index, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.globals.add(step.argval)
        if step.opname in _LOADS:
            is_tally = _is_tally(steps[index + 1 : index + 3])
            (names.tallied if is_tally else names.read).add(step.argval)
            if steps[index + 1].opname not in _ATTRIBUTES:
                names.passed.add(step.argval)
        elif step.opname == "IMPORT_NAME":
            names.imports.add("." * steps[index - 2].argval + step.argval)
    texts = [constant for constant in code.co_consts if isinstance(constant, str)]
    if {"eval", "query"} & names.read:  # as in `frame.query("age < @LIMIT")`
        words = {word for text in texts for word in re.findall(r"\w+", text)}
        names.update(Names(globals=words, read=words))
    if names.finds_modules:
        names.imports.update(filter(re.compile(r"\w[\w.]*").fullmatch, texts))
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names.update(names_in(inner))
    return names


def _is_tally(following: list[dis.Instruction]) -> bool:
    first, last = following[0], following[-1]
    if first.opname in _ATTRIBUTES:
        return first.argval in ("append", "extend", "add")
    adds_in_place = last.opname == "INPLACE_ADD" or last.argrepr == "+="
    return adds_in_place and first.opname in ("LOAD_CONST", "LOAD_SMALL_INT")
