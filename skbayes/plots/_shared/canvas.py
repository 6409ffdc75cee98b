"""The layout of a figure: its panels, caption, legend and colour bar."""

import math
import reprlib
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from skbayes._typing import Array
from skbayes.plots._shared.texts import literal

Target: TypeAlias = Axes | Sequence[Axes] | Array | None

SIZE = 7.0, 4.6  # inches, of a figure with one panel
MAX_COLUMNS = 3


@dataclass(frozen=True)
class Canvas:
    """The panels to draw on. `is_ours` is false in a figure that the user made."""

    panels: list[Axes]
    is_ours: bool

    @property
    def figure(self) -> Figure:
        parent: Any = self.panels[0].figure
        return parent.figure  # the whole figure, also where the parent is a subfigure

    def caption(self, *notes: str) -> None:
        """Write the notes that are not empty above our figure, or the first panel."""
        first, figure = self.panels[0], self.figure
        if self.is_ours:
            width = 12 * figure.get_figwidth()
        else:
            row = [p.bbox.x1 for p in self.panels if p.bbox.y1 == first.bbox.y1]
            width = max(17 * (max(row) - first.bbox.x0) / figure.dpi, 20)
        lines = [line for note in notes for line in textwrap.wrap(note, int(width))]
        if not (text := literal("\n".join(lines))):
            return
        if self.is_ours:
            figure.suptitle(text, fontsize="medium")
        else:  # above the title, which stays the user's
            corner: Any = "axes fraction", first.title
            first.annotate(text, (0, 1), xycoords=corner, va="bottom", size="x-small")

    def colour_bar(self, colours: ScalarMappable, title: str, **options: Any) -> None:
        parent: Any = self.panels[0].figure
        # At a fixed aspect, the tall bar beside many rows of panels would be too wide.
        aspect = 20 * math.ceil(len(self.panels) / MAX_COLUMNS) ** 0.7
        options = {"pad": 0.02, "aspect": aspect, "format": "{x:.10g}", **options}
        parent.colorbar(colours, ax=self.panels, label=literal(title), **options)

    def legend(self, first: dict[str, Any] | None = None) -> None:
        """Add a legend: the artists in `first`, keyed by text, then all labelled."""
        entries = dict(first or {})
        for panel in self.panels:
            handles, texts = panel.get_legend_handles_labels()
            entries.update(zip(texts, handles, strict=True))
        if not entries:
            return
        # Matplotlib drops an entry that starts with "_", so the texts are set later.
        blanks = list(entries.values()), [" "] * len(entries)
        if self.is_ours:
            inches = 0.55 + 0.08 * max(map(len, entries))
            legend = self.figure.legend(
                *blanks,
                loc="outside lower center",
                ncols=max(int(self.figure.get_figwidth() / inches), 1),
                frameon=False,
                columnspacing=1.4,
                handletextpad=0.5,
            )
        else:
            legend = self.panels[0].legend(*blanks, fontsize="x-small")
        for blank, text in zip(legend.get_texts(), entries, strict=True):
            blank.set_text(literal(text))


def canvas_for(
    ax: Target,
    n_panels: int = 1,
    n_columns: int = 1,
    size: tuple[float, float] = SIZE,
    heights: Sequence[float] | None = None,
) -> Canvas:
    """Return `n_panels` panels. A single Axes is split, and becomes the first."""
    shape = math.ceil(n_panels / n_columns), n_columns
    if ax is None:
        figure = pyplot.figure(figsize=size, layout="constrained")
        grid = figure.add_gridspec(*shape, height_ratios=heights)
        return Canvas([figure.add_subplot(grid[i]) for i in range(n_panels)], True)
    given = _read_axes(ax)
    if len(given) == n_panels:
        return Canvas(given, False)
    if len(given) != 1:
        raise ValueError(
            f"ax has {len(given)} Axes, but this plot has {n_panels} panels. "
            "Pass one for each panel, or a single Axes to be split."
        )
    return Canvas(_split(given[0], n_panels, shape, heights), False)


def grid_for(ax: Target, n_panels: int, height: float = 2.4) -> tuple[Canvas, int]:
    """Return panels in rows of `height` inches, and the number of columns."""
    n_columns = 2 if n_panels == 4 else min(n_panels, MAX_COLUMNS)
    n_rows = math.ceil(n_panels / n_columns)
    size = max(3.4 * n_columns + 0.6, SIZE[0]), max(height * n_rows + 1, 4)
    return canvas_for(ax, n_panels, n_columns, size), n_columns


def message(ax: Target, text: str) -> Figure:
    """Return a figure that says why there is nothing to draw."""
    canvas = canvas_for(ax, 1 if ax is None else len(_read_axes(ax)), size=(SIZE[0], 2))
    for panel in canvas.panels:
        panel.set(xticks=[], yticks=[])
    first = canvas.panels[0]
    text = textwrap.fill(text, 50)
    first.text(0.5, 0.5, text, ha="center", va="center", transform=first.transAxes)
    return canvas.figure


def _read_axes(ax: Any) -> list[Axes]:
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not (given and all(isinstance(panel, Axes) for panel in given)):
        raise TypeError(
            f"ax={reprlib.repr(ax)} is not valid. Pass a matplotlib Axes, a list with "
            "one for each panel, or None for a new figure."
        )
    return given


def _split(
    ax: Axes, n_panels: int, shape: tuple[int, int], heights: Sequence[float] | None
) -> list[Axes]:
    parent: Any = ax.figure
    if (place := ax.get_subplotspec()) is not None:
        grid = place.subgridspec(*shape, height_ratios=heights)
    else:
        sides = ("left", "bottom", "right", "top")
        box = dict(zip(sides, ax.get_position().extents, strict=True))
        grid = parent.add_gridspec(*shape, height_ratios=heights, **box)
    ax.set_subplotspec(grid[0])
    return [ax, *(parent.add_subplot(grid[i]) for i in range(1, n_panels))]
