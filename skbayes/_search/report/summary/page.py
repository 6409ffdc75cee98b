"""The summary as text and as HTML. What it says is decided elsewhere."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any
from unicodedata import east_asian_width

from skbayes._text import printable, shortened

WIDTH, HEADING_WIDTH, MIN_NAME_WIDTH = 88, 10, 12
FILLER = "\0"  # stands for the second column of a wide character, while wrapping


@dataclass(frozen=True)
class Section:
    """One row of the summary: a heading, and what there is to say under it."""

    heading: str
    paragraphs: list[Any]
    max_lines: int

    def lines(self) -> list[str]:
        """Return the paragraphs wrapped, each with at least one line."""
        lines: list[str] = []
        shown = self.paragraphs[: self.max_lines]
        for number, paragraph in enumerate(shown, 1):
            room = self.max_lines - len(lines) - (len(shown) - number)
            lines += _wrapped(paragraph, WIDTH - HEADING_WIDTH, room)
        return lines

    def html(self) -> str:
        return "<br>".join(map(_escaped, self.paragraphs))


class TableSection(Section):
    """A section whose paragraphs are lists of cells: a header, and then its rows."""

    def lines(self) -> list[str]:
        if not self.paragraphs:
            return []
        rows, more = self._shown()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        room = WIDTH - HEADING_WIDTH - sum(width + 2 for width in widths[1:])
        room = min(widths[0], max(room, MIN_NAME_WIDTH))
        lines = []
        for name, *cells in rows:
            padded = map(str.rjust, cells, widths[1:])
            line = "  ".join([shortened(name, room).ljust(room), *padded])
            lines += _wrapped(line, WIDTH - HEADING_WIDTH, 1)
        return lines + more

    def html(self) -> str:
        rows, more = self._shown()
        cell = '<{0} style="text-align:{1};padding:0 1em 0 0">{2}</{0}>'
        body = "".join(
            "<tr>"
            + "".join(
                cell.format(
                    "td" if row else "th", "right" if n else "left", _escaped(text)
                )
                for n, text in enumerate(cells)
            )
            + "</tr>"
            for row, cells in enumerate(rows)
        )
        return f'<table style="color:inherit;margin:0">{body}</table>{"".join(more)}'

    def _shown(self) -> tuple[list[list[str]], list[str]]:
        if len(self.paragraphs) <= self.max_lines:
            return self.paragraphs, []
        rows = self.paragraphs[: self.max_lines - 1]
        return rows, [f"and {len(self.paragraphs) - len(rows)} more"]


@dataclass(frozen=True)
class Summary:
    """A short report on a search. Print it, or let a notebook show it as a table."""

    title: str
    sections: list[Section]

    def __repr__(self) -> str:
        lines = _wrapped(self.title, WIDTH, 1)
        for section in self.sections:
            for number, line in enumerate(section.lines()):
                heading = "" if number else section.heading
                lines.append(heading.ljust(HEADING_WIDTH) + line)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        # Colours are inherited, so that the table follows a light or a dark theme.
        cell = 'style="text-align:left;vertical-align:top;padding:0.3em 0.8em;{}"'
        rows = (
            f"<tr><th {cell.format('')}>{section.heading}</th>"
            f"<td {cell.format('overflow-wrap:anywhere')}>"
            f"{section.html()}</td></tr>"
            for section in self.sections
        )
        # The classes stop MathJax from reading a pair of dollar signs as a formula.
        return (
            '<table class="tex2jax_ignore mathjax_ignore" '
            'style="max-width:50em;color:inherit">'
            f"<caption {cell.format('caption-side:top;color:inherit')}>"
            f"{_escaped(self.title)}</caption>{''.join(rows)}</table>"
        )


def count_lines(paragraph: str) -> int:
    """Return how many lines a paragraph of a section takes, uncut."""
    return len(_wrapped(paragraph, WIDTH - HEADING_WIDTH, None))


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _wrapped(text: str, width: int, max_lines: int | None) -> list[str]:
    padded = "".join(
        c + FILLER * (east_asian_width(c) in "WF") for c in printable(text)
    )
    # One column is spare, for a wide character that is parted from its filler.
    lines = textwrap.wrap(
        padded,
        width - (FILLER in padded),
        max_lines=max_lines,
        placeholder=" ...",
        break_on_hyphens=False,
    )
    return [line.replace(FILLER, "") for line in lines]
