"""Trials that failed or broke a constraint never look good, and hide no success."""

from itertools import product

import numpy as np
import pytest
from figures import UNIT, labelled, points, told
from matplotlib.colors import to_rgba

from skbayes import Integer, Optimizer
from skbayes.plots import (
    plot_convergence,
    plot_evaluations,
    plot_importance,
    plot_surrogate,
)


@pytest.fixture(scope="module")
def failing():
    """An optimiser whose loss falls toward a > 5, where every trial fails."""
    space = {"a": Integer(0, 8), "b": UNIT, "c": ["p", "q"]}
    optimizer = Optimizer(space, random_state=0)
    for a, b, c in product(range(9), (0.2, 0.8), "pq"):
        optimizer.tell({"a": a, "b": b, "c": c}, None if a > 5 else b - a, seconds=1.0)
    return optimizer


def test_a_curve_ends_where_fits_fail(failing):
    (ax,) = plot_surrogate(failing, "a").axes
    a, mean = labelled(ax, "Prediction").get_data()
    hatched = labelled(ax, "Likely to fail").get_path()
    assert (np.isnan(mean) == (a > 5)).all()
    assert [hatched.contains_point((value, 0.5)) for value in a] == list(a > 5)


@pytest.mark.parametrize("show", ["objective", "seconds"])
def test_a_map_has_no_colour_where_fits_fail(failing, show):
    ax = plot_surrogate(failing, ["a", "c"], show=show).axes[0]
    blank = np.ma.getmaskarray(ax.collections[0].get_array()).reshape(2, 9)
    assert (blank == (np.arange(9) > 5)).all()
    assert labelled(ax, "Likely to fail").get_path().contains_point((7, 0))


def test_what_breaks_a_constraint_does_not_look_best():
    optimizer = Optimizer({"x": UNIT}, random_state=0)
    for x in np.linspace(0, 1, 8):
        optimizer.tell({"x": x}, -x, constraints={"size": x - 0.5})
    x, mean = labelled(plot_surrogate(optimizer).axes[0], "Prediction").get_data()
    assert np.isnan(mean[x > 0.55]).all() and np.isfinite(mean[x < 0.45]).all()
    ax, bar = plot_evaluations(optimizer).axes
    assert (labelled(ax, "Breaks a constraint").get_facecolor() == to_rgba("w")).all()
    assert min(bar.get_ylim()) > -0.55


def test_failures_and_successes_have_their_own_rows_and_places(failing):
    (ax,) = plot_surrogate(failing, "c").axes
    good, bad = points(ax, "Evaluated"), points(ax, "Failed")
    assert good[:, 1].min() > bad[:, 1].max()
    assert len({*good[:, 0], *bad[:, 0]}) == len(failing.trials)


def test_on_a_map_a_success_lies_on_top_of_a_larger_cross(failing):
    ax = plot_surrogate(failing, ["b", "c"]).axes[0]
    good, bad = labelled(ax, "Evaluated"), labelled(ax, "Failed")
    assert good.get_zorder() > bad.get_zorder()
    assert 2 * good.get_sizes()[0] < bad.get_sizes()[0]


def test_no_tick_gives_a_failure_a_value():
    (ax,) = plot_convergence(told([None, 1.04, 2])).axes
    (strip,), (low, high) = ax.patches, ax.get_ylim()
    assert min(ax.get_yticks()) >= low + strip.get_height() * (high - low)


def test_importance_says_how_failures_count(failing):
    assert "A failure counts as the worst" in plot_importance(failing).get_suptitle()
