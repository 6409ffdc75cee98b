"""Rewrite the tables of docs/auto.md from the table of default spaces."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from skbayes._defaults.rules import Is, IsNot, Tune
from skbayes._defaults.table import CLASS_WEIGHTS, TABLE

PAGE = Path(__file__).with_name("auto.md")
START = "<!-- Written by docs/generate_auto_table.py, from here -->"
END = "<!-- to here. -->"


def describe_term(term: Any) -> str:
    if isinstance(term, Is):
        verb = "is not" if isinstance(term, IsNot) else "is"
        return f"`{term.name}` {verb} {' or '.join(map(str, term.values))}"
    return f"*{term.__name__}*" if callable(term) else str(term)


def describe(parameter: Tune) -> str:
    values = parameter.values
    shown = describe_term(values) if callable(values) else f"`{values!r}`"
    text = f"`{parameter.name}`: {shown}"
    clauses = {
        " times ": parameter.times,
        ", times the ": parameter.by_weight > 0 and "mean weight",
        ", over the ": parameter.by_weight < 0 and "mean weight",
        ", at most ": parameter.at_most,
        ", with no effect past ": parameter.no_effect_past,
        ", if ": parameter.when,
    }
    return text + "".join(
        words + describe_term(term) for words, term in clauses.items() if term
    )


def space_rows() -> Iterator[str]:
    yield "| Estimators | Space |\n|---|---|"
    for names, row in TABLE.items():
        space = "<br>".join(map(describe, row)) or "None: they tune themselves."
        yield f"| {', '.join(f'`{name}`' for name in names.split())} | {space} |"
    weights = "<br>".join(map(describe, CLASS_WEIGHTS))
    yield f"| Any of these classifiers that has the parameter | {weights} |"


def glossary_rows() -> Iterator[str]:
    yield "| Term | Meaning |\n|---|---|"
    meanings = {
        term.__name__: str(term.__doc__).splitlines()[0]
        for row in [*TABLE.values(), CLASS_WEIGHTS]
        for parameter in row
        for term in vars(parameter).values()
        if callable(term) and not isinstance(term, Is)
    }
    for name in sorted(meanings):
        yield f"| *{name}* | {meanings[name]} |"


def updated(page: str) -> str:
    """Return `page` with fresh tables between its markers."""
    before, after = page[: page.index(START)], page[page.index(END) :]
    lines = [START, "", *space_rows(), "", *glossary_rows(), "", ""]
    return before + "\n".join(lines) + after


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
