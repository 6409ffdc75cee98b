"""Figures of a search over several kinds of model."""

import numpy as np
import pytest
from figures import UNIT, caption, points, sampled, ticks
from matplotlib import pyplot

from skbayes import Integer
from skbayes.plots import plot_evaluations, plot_importance

SPACE = [
    {"model": ["svm"], "gamma": UNIT, "depth": Integer(1, 5)},
    {"model": ["trees"], "rate": UNIT, "depth": Integer(10, 50)},
]


def loss(params):
    return 5 + 90 * params["gamma"] if "gamma" in params else params["rate"]


@pytest.fixture(scope="module")
def optimizer():
    return sampled(SPACE, loss, 44)


def test_importance_is_within_each_kind_and_the_best_comes_first(optimizer):
    kinds, bars = plot_importance(optimizer).axes
    assert ticks(kinds.yaxis) == ["trees", "svm"]
    expected = [(t.value, t.params["model"] == "svm") for t in optimizer.trials]
    assert points(kinds, "Evaluated").tolist() == np.array(expected).tolist()
    assert ticks(bars.yaxis) == ["trees", "rate", "depth", "svm", "gamma", "depth"]
    shares = [bar.get_width() for bar in bars.containers[1]]
    assert shares == pytest.approx([1, 0, 1, 0], abs=0.05)


@pytest.mark.parametrize("params", [None, "depth"])
def test_no_panel_mixes_two_kinds(optimizer, params):
    figure = plot_evaluations(optimizer, params)
    panels = {ax.get_title(): ax for ax in figure.axes if ax.get_ylabel() == "depth"}
    assert list(panels) == ["trees", "svm"] and "svm" in caption(figure)
    for kind, ax in panels.items():
        own = [t.params["depth"] for t in optimizer.trials if t.params["model"] == kind]
        drawn = max((dots.get_offsets() for dots in ax.collections), key=len)
        assert drawn[:, 1].tolist() == own


def test_a_list_of_axes_still_has_one_for_each_parameter(optimizer):
    _, axes = pyplot.subplots(1, 4)
    plot_evaluations(optimizer, ax=list(axes))
    shown = [(ax.get_ylabel(), ax.get_title()) for ax in axes]
    assert shown == [
        ("model", ""),
        ("gamma", "svm"),
        ("depth", "trees"),
        ("rate", "trees"),
    ]
