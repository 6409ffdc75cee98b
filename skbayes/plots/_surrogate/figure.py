"""`plot_surrogate` itself, which chooses between contours and curves."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from skbayes._optimizer.view import ModelView
from skbayes._typing import Params
from skbayes.plots._shared.canvas import Target, message
from skbayes.plots._shared.kinds import kinds_in
from skbayes.plots._shared.selection import is_pair, select
from skbayes.plots._shared.source import Search, check_option, read_source, why_no_model
from skbayes.plots._surrogate.contours import draw_contours
from skbayes.plots._surrogate.curves import draw_curve, draw_posterior, draw_slices
from skbayes.plots._surrogate.quantity import QUANTITIES
from skbayes.plots._surrogate.slices import held_note, is_whole, slice_along

# How many values to predict along an axis: for the curve of a space's only parameter,
# for each side of a map, and for a panel that shows a slice.
N_ALONE, N_IN_GRID, N_IN_PANEL = 401, 81, 161


def plot_surrogate(
    search: Search,
    params: str | Sequence[str] | None = None,
    *,
    show: str = "objective",
    ax: Target = None,
) -> Figure:
    """Plot what the model predicts. This never changes later proposals.

    A space of one parameter gives the prediction with bands of 1, 2 and 3 standard
    deviations, how much each value is worth trying, and the next point. Two parameters
    give a map. Any other number gives a panel for each, with a 95% band. Parameters
    that are not shown are held at the best trial's values. Regions in which fits are
    likely to fail are hatched, and have no predicted objective.

    Parameters
    ----------
    search : BayesSearchCV, Optimizer or OptimizeResult
        A fitted search, an optimiser or a result of `minimize`.
    params : str or list of str, default=None
        The parameters to show. None is those that vary, or the 12 that matter most.
    show : {"objective", "seconds", "failure"}, default="objective"
        What to predict: the objective, the time of a candidate, or the chance that it
        fails or breaks a measured constraint.
    ax : matplotlib.axes.Axes or list of them, default=None
        Where to draw: one for each panel, or a single one, which is split into the
        panels. None makes a new figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure that was drawn on.
    """
    check_option("show", show, list(QUANTITIES))
    source = read_source(search, needs_model=True)
    models, space = source.models, source.models.space
    source = replace(source, trials=models.trials)  # only what the models have seen
    names, notes = select(models, params, kinds_in(source))
    quantity = QUANTITIES[show](source)
    if reason := why_no_model(models, needs_value=show != "failure"):
        return message(ax, reason)

    as_pair = is_pair(space, names, chosen_by_user=params is not None)
    is_exact = (as_pair or len(names) == 1) and is_whole(space, names)
    upcoming = _upcoming(models) if is_exact and show == "objective" else {}
    n = N_IN_GRID if as_pair else N_ALONE if is_exact else N_IN_PANEL
    groups = [names] if as_pair else [[name] for name in names]
    slices = [slice_along(source, group, n, [*upcoming.values()]) for group in groups]

    if as_pair:
        canvas = draw_contours(ax, source, slices[0], quantity, upcoming)
    elif not is_exact:
        canvas = draw_slices(ax, source, slices, quantity)
    elif show == "objective":
        canvas = draw_posterior(ax, source, slices[0], quantity, upcoming)
    else:
        canvas = draw_curve(ax, source, slices[0], quantity)
    if not is_exact:
        notes.append(held_note(source, slices))
    if as_pair and not is_exact:
        notes.append("Trials off the slice are marked too.")
    canvas.caption(*notes, source.winner_note)
    canvas.legend()
    return canvas.figure


def _upcoming(models: ModelView) -> dict[str, Params]:
    """Return the model's next point under its text in the legend, if there is one."""
    params = models.next_point()
    # During the initial design, the model does not choose the next point.
    text = "Next point" if models.is_guided else "Model's choice"
    return {} if params is None else {text: params}
