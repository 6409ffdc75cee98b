"""What all figures share: panels, errors, and that looking changes nothing."""

import pickle
import subprocess
import sys

import matplotlib
import pytest
from figures import UNIT, sampled, texts, told
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.svm import SVC

from skbayes import (
    BayesSearchCV,
    Optimizer,
    minimize,
    plots,
)
from skbayes.plots import (
    plot_convergence,
    plot_evaluations,
    plot_importance,
    plot_surrogate,
)

PLOTS = [plot_convergence, plot_evaluations, plot_importance, plot_surrogate]


def test_exports():
    names = [plot.__name__ for plot in PLOTS]
    public = {name for name in vars(plots) if not name.startswith("_")}
    assert public == set(plots.__all__) == {"plot_front", "plot_scores", *names}


def test_matplotlib_is_needed_for_plots_only():
    code = (
        "import sys, skbayes; assert 'matplotlib' not in sys.modules; "
        "sys.modules['matplotlib'] = None; import skbayes.plots"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[plot]"' in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("plot", PLOTS)
def test_plotting_changes_neither_proposals_nor_settings(plot):
    optimizer = told([3, 1, 2, 5, 4])
    optimizer.ask()
    twin, settings = pickle.loads(pickle.dumps(optimizer)), dict(matplotlib.rcParams)
    plot(optimizer)
    assert [optimizer.ask(), optimizer.ask()] == [twin.ask(), twin.ask()]
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize("plot", PLOTS)
def test_a_given_axes_is_drawn_on_and_its_neighbour_left_alone(plot):
    result = minimize(lambda x: x * x, {"x": UNIT}, 15, random_state=0)
    figure = pyplot.figure()
    ours, neighbour = figure.subfigures(1, 1).subplots(1, 2)
    assert plot(result, ax=ours) is figure
    assert ours.has_data() and not neighbour.has_data()
    assert pyplot.get_fignums() == [figure.number]


def test_a_single_axes_is_split_within_its_own_box():
    ax = pyplot.figure().add_axes((0.5, 0.5, 0.4, 0.4))
    top, bottom = (
        panel.get_position() for panel in plot_surrogate(told([1, 2]), ax=ax).axes
    )
    assert_allclose([bottom.x0, bottom.y0, top.x1, top.y1], [0.5, 0.5, 0.9, 0.9])
    assert bottom.y1 < top.y0


def test_each_panel_can_be_given():
    optimizer = sampled(dict.fromkeys("abc", UNIT), lambda p: p["a"], 5)
    _, axes = pyplot.subplots(3)
    plot_surrogate(optimizer, ax=axes)
    assert [ax.get_xlabel() for ax in axes] == ["a", "b", "c"]
    with pytest.raises(ValueError, match=r"ax has 2 Axes.*3 panels"):
        plot_surrogate(optimizer, ax=axes[:2])


@pytest.mark.parametrize(
    ("call", "error", "match"),
    [
        (
            lambda o: plot_importance(BayesSearchCV(SVC(), {})),
            NotFittedError,
            "its fit",
        ),
        (lambda o: plot_evaluations(SVC()), TypeError, "Pass a fitted BayesSearchCV"),
        (lambda o: plot_surrogate(Optimizer({"x": UNIT})), ValueError, "tell first"),
        (lambda o: plot_convergence([]), ValueError, "at least one"),
        (lambda o: plot_surrogate(o, "gama"), ValueError, "Did you mean 'gamma'"),
        (lambda o: plot_evaluations(o, []), ValueError, "names nothing"),
        (lambda o: plot_evaluations(o, 0), TypeError, "params=0"),
        (lambda o: plot_surrogate(o, show="second"), ValueError, "mean 'seconds'"),
        (lambda o: plot_surrogate(o, show="seconds"), ValueError, "Pass seconds"),
        (lambda o: plot_convergence(o, against="seconds"), ValueError, "Pass seconds"),
        (lambda o: plot_convergence(o, against="time"), ValueError, "against='time'"),
        (lambda o: plot_convergence(o, ax="left"), TypeError, "ax='left'"),
    ],
)
def test_errors_say_what_to_do_and_leave_no_figure(call, error, match):
    optimizer = Optimizer({"gamma": UNIT})
    optimizer.tell({"gamma": 0.5}, 1.0)
    with pytest.raises(error, match=match):
        call(optimizer)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("plot", PLOTS[1:])
def test_text_stays_text(plot):
    space = {"_$^$": ["a$^$b", "_c"], "x": UNIT, "fixed": ["$_$"]}
    assert "_$^$" in texts(plot(sampled(space, lambda p: p["x"], 15)))


@pytest.mark.parametrize(
    ("space", "value", "n", "reason"),
    [
        ({"a": [1], "b": ["c"]}, 1, 1, "No parameter varies"),
        ([{}, {}], 1, 1, "No parameter varies"),
        ({"a": UNIT, "b": UNIT}, None, 3, "No trial has succeeded"),
        ({"a": UNIT, "b": UNIT}, 1, 15, "The model is flat"),
        ({"a": UNIT, "b": UNIT}, 1, 14, "too few"),
    ],
)
def test_with_little_to_show_every_plot_still_draws(space, value, n, reason):
    optimizer = sampled(space, lambda p: value, n)
    shown = {plot: " ".join(texts(plot(optimizer))) for plot in PLOTS}
    assert reason in shown[plot_importance]
    low, high = plot_convergence(optimizer).axes[0].get_xlim()
    assert low < 1 <= n < high
