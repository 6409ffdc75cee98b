"""Neither a few huge values nor a vast band flattens the rest of a figure."""

import numpy as np
import pytest
from figures import UNIT, points, sampled, shares, told
from numpy.testing import assert_allclose

from skbayes.plots import (
    plot_convergence,
    plot_evaluations,
    plot_importance,
    plot_surrogate,
)

LOSSES = np.array([1e20, 3, 2, 1, 1.5, 2.5, 4, 1e9])


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
@pytest.mark.parametrize(
    ("plot", "places"), [(plot_convergence, [1, 8]), (plot_surrogate, [0, 1])]
)
def test_huge_values_are_arrows_at_the_edge(plot, places, direction, sign):
    ax = plot(told(sign * LOSSES, direction=direction)).axes[0]
    low, high = sorted(sign * np.array(ax.get_ylim()))
    assert -3 < low < 1 and 4 < high < 8
    x, y = points(ax, f"Off the scale, as far as {sign * 1e20:.3g}").T
    assert_allclose(x, places)
    assert ((sign * y > 4) & (sign * y < high)).all()


def test_huge_values_leave_the_colours_to_the_others():
    ax, bar = plot_evaluations(told(LOSSES)).axes
    faces = max((drawn.get_facecolor() for drawn in ax.collections), key=len)
    assert len(np.unique(faces[1:-1], axis=0)) == 6
    assert_allclose(bar.get_ylim(), [1, 4])
    assert len(bar.patches) == 1  # the arrow for what lies beyond


def test_huge_values_rule_neither_the_map_nor_the_importance():
    space = {"a": UNIT, "b": UNIT}
    optimizer = sampled(space, lambda p: 1e12 if min(p.values()) > 0.8 else p["a"], 40)
    assert plot_surrogate(optimizer).axes[-1].get_ylim()[1] < 2
    assert shares(optimizer)["a"][0] > 0.5
    assert "capped" in plot_importance(optimizer).get_suptitle()
