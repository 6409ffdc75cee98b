"""The title, limits and ticks of an axis of a figure."""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from skbayes._text import value_text
from skbayes.plots._shared.scale import MAX_SLOTS, N_SHARED_SLOTS, Scale, thinned
from skbayes.plots._shared.texts import (
    category_text,
    distinct,
    literal,
    name_text,
)

MARGIN = 0.03  # of a range, so that a marker at its end is drawn whole
CHARACTERS_PER_INCH = 9
MAX_TICKS = 30
NARROW = 100  # a log scale is narrow if the ratio of its ends is below this


def set_x(ax: Axes, scale: Scale, margin: float = MARGIN) -> None:
    ax.set_xscale("log" if scale.is_log else "linear")
    texts = _set_ticks(ax.xaxis, scale)
    ax.set_xlim(*_limits(scale, margin))
    ax.set_xlabel(_title(scale, name_text(scale.name)))
    room = CHARACTERS_PER_INCH * ax.bbox.width / ax.figure.dpi
    if texts and len(texts) * (1 + max(map(len, texts))) > room:
        for text in ax.get_xticklabels():
            text.set(rotation=45, ha="right", rotation_mode="anchor", size="small")


def set_y(ax: Axes, scale: Scale, margin: float = MARGIN) -> None:
    ax.set_yscale("log" if scale.is_log else "linear")
    if len(_set_ticks(ax.yaxis, scale)) > MAX_SLOTS:
        ax.tick_params(axis="y", labelsize="small")
    ax.set_ylim(*_limits(scale, margin))
    ax.set_ylabel(_title(scale, name_text(scale.name, width=20)))


def count_along_x(ax: Axes, count: int) -> None:
    ax.set_xlim(0.5 - MARGIN * count, 0.5 + (1 + MARGIN) * count)
    ax.xaxis.set_major_locator(whole_numbers())
    ax.set_xlabel("Candidate")


def whole_numbers() -> MaxNLocator:
    return MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def _title(scale: Scale, name: str) -> str:
    if not scale.n_categories_left_out:
        return name
    total = len(scale.categories) + scale.n_categories_left_out
    return f"{name}\n({len(scale.categories)} of {total} choices)"


def _limits(scale: Scale, margin: float) -> tuple[float, float]:
    low, high = scale.positions[[0, -1]]
    if scale.has_slots:
        return low - 0.5, high + 0.5
    if scale.is_log:
        factor = min(np.exp(margin * (np.log(high) - np.log(low))), 10)
        return low / factor, high * factor
    return low - margin * (high - low), high + margin * (high - low)


def _set_ticks(axis: Any, scale: Scale) -> list[str]:
    """Set the ticks, and return their texts, or [] if matplotlib writes the texts."""
    count = len(scale.numbers)
    if scale.has_slots or (scale.is_list and count <= MAX_SLOTS):
        is_each = count <= MAX_SLOTS or scale.is_cells
        rows = thinned(range(count), count if is_each else N_SHARED_SLOTS)
        numbers = [value_text(scale.numbers[row], digits=4) for row in rows]
        texts = distinct([*numbers, *map(category_text, scale.categories)])
        rows += range(count, len(scale.values))
        rows, texts = thinned(rows, MAX_TICKS), thinned(texts, MAX_TICKS)
        axis.set_ticks(scale.positions[rows], [literal(text) for text in texts])
        axis.set_ticks([], minor=True)
        return texts
    if scale.is_log and scale.numbers[-1] < NARROW * scale.numbers[0]:
        # Matplotlib would label the minor ticks too, in powers of ten that collide.
        places = _round_numbers(*scale.positions[[0, -1]])
        texts = [f"{place:g}" for place in places]
        axis.set_ticks(places, texts)
        axis.set_ticks([], minor=True)
        return texts
    if not scale.is_log and all(
        isinstance(number, Integral) for number in scale.numbers
    ):
        axis.set_major_locator(whole_numbers())
    return []


def _round_numbers(low: float, high: float) -> list[float]:
    """Return three to five round numbers of a narrow log scale."""
    for locator in (LogLocator(subs=[1, 2, 5]), MaxNLocator(4, steps=[1, 2, 5, 10])):
        found = [n for n in locator.tick_values(low, high) if low <= n <= high]
        if len(found) >= 3:
            break
    return found[:: 1 if len(found) <= 5 else 2]
