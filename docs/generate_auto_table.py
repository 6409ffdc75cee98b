"""Rewrite the table in the manual from that of the default spaces."""

from collections.abc import Iterator
from pathlib import Path

from skbayes._defaults.rules import Tune
from skbayes._defaults.table import CLASS_WEIGHTS, TABLE
from skbayes._space.dimensions import Range

PAGE = Path(__file__).parent / "reference" / "default-spaces.md"
START = "<!-- Written by docs/generate_auto_table.py, from here -->"
END = "<!-- to here. -->"


def describe(parameter: Tune) -> str:
    values = parameter.values
    if isinstance(values, Range):
        shown = f"{values.low:g} to {values.high:g}"
    else:
        shown = "" if callable(values) else f"`{values!r}`"
    marks = {
        r"\*": parameter.times or parameter.by_weight or callable(values),
        "†": parameter.at_most or parameter.no_effect_past,
        "‡": parameter.when,
    }
    return f"`{parameter.name}`{''.join(filter(marks.get, marks))} {shown}".strip()


def space_rows() -> Iterator[str]:
    yield "| Estimators | Space |\n|---|---|"
    for names, row in TABLE.items():
        firsts = {tune.name: tune for tune in reversed(row)}
        shown = (tune for tune in row if firsts[tune.name] is tune)
        space = "<br>".join(map(describe, shown)) or "None: they tune themselves."
        yield f"| {', '.join(f'`{name}`' for name in names.split())} | {space} |"
    weights = "<br>".join(map(describe, CLASS_WEIGHTS))
    yield f"| Any of these classifiers that has the parameter | {weights} |"


def updated(page: str) -> str:
    """Return `page` with a fresh table between its markers."""
    before, after = page[: page.index(START)], page[page.index(END) :]
    lines = [START, "", *space_rows(), "", ""]
    return before + "\n".join(lines) + after


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
