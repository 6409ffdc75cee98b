"""The words with which a figure says what it holds still, and when to doubt it."""

from matplotlib.axes import Axes

from skbayes.plots._shared.sobol import set_by_alternative
from skbayes.plots._shared.source import Source
from skbayes.plots._shared.texts import label_text, literal
from skbayes.plots._surrogate.slices import Slice


def held_note(source: Source, slices: list[Slice]) -> str:
    """Return the sentence that says through which trials the slices pass."""
    start = "Slice: the other parameters are held at"
    rows = {row for one in slices for row in one.held_rows}
    if source.best_row is None:
        return f"{start} one trial's values, as none is best."
    if rows != {source.best_row}:
        return f"{start} the best trial of each dict."
    return f"{start} the best trial's values."


def name_alternative(ax: Axes, source: Source, cut: Slice) -> None:
    """Say above the panel which dict it shows, if that is one of several."""
    space = source.models.space
    if len(space.alternatives) == 1 or len(cut.held_rows) > 1:
        return
    text = "Not tried"
    for row in cut.held_rows:
        params, fixed = source.params[row], set_by_alternative(space)
        # A value is the better name, as "auto" makes several dicts of the user's one.
        values = (label_text(params[name]) for name in fixed if name in params)
        text = next(values, f"Dict {source.models.units[row, 0] + 1:.0f}")
    # A title that the user has set stays.
    ax.set_title(f"{ax.get_title()}\n{literal(text)}".strip(), fontsize="small")
