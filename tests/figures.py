"""Optimisers to plot, and ways to read a figure, for the tests of the plots."""

import io

import numpy as np
from matplotlib.text import Text

from skbayes import (
    Optimizer,
    Real,
)
from skbayes.plots import (
    plot_importance,
)

UNIT = Real(0, 1)


def sampled(space, func, n, **options):
    """An optimiser that was told `n` points of its first design."""
    optimizer = Optimizer(space, random_state=0, n_initial_points=n, **options)
    for _ in range(n):
        params = optimizer.ask()
        optimizer.tell(params, func(params), seconds=1.0)
    return optimizer


def told(values, **options):
    optimizer = Optimizer({"x": UNIT}, random_state=0, **options)
    for x, value in zip(np.linspace(0, 1, len(values)), values, strict=True):
        optimizer.tell({"x": x}, value, seconds=2.0)
    return optimizer


def texts(figure):
    """Draw `figure`, and return its texts as a reader sees them."""
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    return [text.get_text().replace(r"\$", "$") for text in figure.findobj(Text)]


def caption(figure):
    """All the texts of `figure` as one line."""
    return " ".join(" ".join(texts(figure)).split())


def labelled(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


def points(ax, label):
    return np.asarray(labelled(ax, label).get_offsets())


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def shares(optimizer):
    (ax,) = plot_importance(optimizer).axes
    first, total = ([bar.get_width() for bar in bars] for bars in ax.containers)
    return dict(zip(ticks(ax.yaxis), zip(first, total, strict=True), strict=True))
