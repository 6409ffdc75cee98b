"""Rewrite the API reference from the signatures and docstrings of the public names."""

import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import skbayes
from skbayes import acquisition, kernels, plots

PAGE = Path(__file__).parent / "reference" / "api.md"
INTRODUCTION = """\
# API reference

<!-- Written by docs/generate_api.py. Edit the docstrings, and run it again. -->

This page lists every public name, as `help()` describes it, which adds the types.
`BayesSearchCV` also inherits `predict`, `score` and the other methods of
`GridSearchCV`. [The method](method.md) explains terms such as acquisition and kernel.\
"""
GROUPS: dict[str, tuple[ModuleType, list[str]]] = {
    "Searching an estimator": (
        skbayes,
        ["BayesSearchCV", "default_space", "read_checkpoint", "BoundWarning"],
    ),
    "Ensembles": (skbayes, ["EnsembleClassifier", "EnsembleRegressor"]),
    "Dimensions": (skbayes, ["Real", "Integer", "Categorical"]),
    "Optimising a function": (
        skbayes,
        ["minimize", "maximize", "Optimizer", "Trial", "Prediction", "SpaceExhausted"],
    ),
    "Acquisitions": (acquisition, acquisition.__all__),
    "Kernels": (kernels, kernels.__all__),
    "Plots": (plots, plots.__all__),
}
WIDTH = 88
HEADING = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S.*?)(?: : (.*))?\n((?: .*\n?)+)", re.MULTILINE)

Entry = tuple[str, str, str]  # the names, their type and their meaning


def entries(section: str) -> list[Entry]:
    return [
        (names, kind.partition(", default=")[0], " ".join(meaning.split()))
        for names, kind, meaning in ENTRY.findall(section)
    ]


def literal(value: Any) -> str:
    return "np.nan" if value != value else repr(value).replace("'", '"')


def prose(text: str) -> Iterator[str]:
    """Yield the paragraphs of `text`. One that is set in columns keeps its layout."""
    for paragraph in text.strip().split("\n\n"):
        yield f"```\n{paragraph}\n```" if "  " in paragraph else paragraph


def table(header: list[str], rows: list[list[str]]) -> str:
    cells = ([cell.replace("|", r"\|") for cell in row] for row in [header, *rows])
    first, *rest = (f"| {' | '.join(row)} |" for row in cells)
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def row_of(names: str, kind: str, meaning: str) -> list[str]:
    """Return an entry's cells. Its type is shown only where that lists the choices."""
    return [f"`{names}`", f"{kind}. {meaning}" if kind.startswith("{") else meaning]


def arguments(
    name: str, item: Any, described: list[Entry], seen: dict[Entry, str]
) -> Iterator[str]:
    """Yield the signature of `item`, and its arguments unless they have been `seen`."""
    meanings = {
        spelling.lstrip("*"): spelling
        for names, _, _ in described
        for spelling in names.split(", ")
    }
    written = []
    for parameter in inspect.signature(item).parameters.values():
        is_variadic = parameter.kind in (
            parameter.VAR_POSITIONAL,
            parameter.VAR_KEYWORD,
        )
        # Those of `Real` and `Integer` only catch the spellings of other tuners.
        if parameter.name == "self" or (is_variadic and parameter.name not in meanings):
            continue
        if parameter.name not in meanings:
            raise ValueError(
                f"The docstring of {name} lacks the argument {parameter.name}."
            )
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in written:
            written.append("*")
        shown = meanings[parameter.name]
        if parameter.default is parameter.empty:
            written.append(shown)
        else:
            written.append(f"{shown}={literal(parameter.default)}")
    call = f"{name}({', '.join(written)})"
    if len(call) > WIDTH:
        lines = textwrap.fill(", ".join(written), WIDTH - 4, break_on_hyphens=False)
        call = f"{name}(\n{textwrap.indent(lines, '    ')}\n)"
    yield f"```py\n{call}\n```"
    rows, repeated = [], defaultdict(list)
    for entry in described:
        if seen.setdefault(entry, name) == name:
            rows.append(row_of(*entry))
        else:
            repeated[seen[entry]].append(f"`{entry[0]}`")
    if rows:
        yield table(["Argument", "Meaning"], rows)
    for first, names in repeated.items():
        yield f"As in `{first}`: {', '.join(names)}."


def describe(name: str, item: Any, seen: dict[Entry, str]) -> Iterator[str]:
    opening, *rest = HEADING.split(inspect.getdoc(item) or "")
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    for paragraph in prose(opening):
        first = seen.setdefault((paragraph, "", ""), name)
        yield paragraph if first == name else f"See `{first}`."
    if "Parameters" in sections or inspect.isfunction(item):
        yield from arguments(name, item, entries(sections.pop("Parameters", "")), seen)
    for heading, section in sections.items():
        if heading == "Attributes":
            rows = [row_of(*entry) for entry in entries(section)]
            yield table(["Attribute", "Meaning"], rows)
        elif heading != "Examples":  # the guide has better ones
            for names, kind, meaning in entries(section):
                if seen.setdefault((names, kind, meaning), name) != name:
                    continue  # every plot returns the same
                yield f"**{heading}** `{kind or names}`. {meaning}"


def blocks() -> Iterator[str]:
    seen: dict[Entry, str] = {}  # with the first function that has each argument
    yield INTRODUCTION
    for title, (module, names) in GROUPS.items():
        yield f"## {title}"
        if module is not skbayes:
            # What is set in columns there is a glossary for readers of the source.
            paragraphs = prose(inspect.getdoc(module) or "")
            yield from (text for text in paragraphs if not text.startswith("```"))
        for name in names:
            item = getattr(module, name)
            yield f"### `{module.__name__}.{name}`"
            yield from describe(name, item, seen)
            for key, member in vars(item).items():
                is_shown = inspect.isfunction(member) or isinstance(member, property)
                if is_shown and not key.startswith("_") and member.__doc__:
                    yield f"#### `{name}.{key}`"
                    yield from describe(key, member, seen)


def page() -> str:
    return "\n\n".join(blocks()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
