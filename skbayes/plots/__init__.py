"""Figures of a search. They need matplotlib, which the `plot` extra installs."""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ModuleNotFoundError as _error:
    raise ModuleNotFoundError(
        "skbayes.plots needs matplotlib. In your clone of skbayes, run: "
        'pip install ".[plot]"',
        name="matplotlib",
    ) from _error

from skbayes.plots._convergence import plot_convergence
from skbayes.plots._evaluations import plot_evaluations
from skbayes.plots._front import plot_front
from skbayes.plots._importance import plot_importance
from skbayes.plots._scores import plot_scores
from skbayes.plots._surrogate.figure import plot_surrogate

__all__ = [
    "plot_convergence",
    "plot_evaluations",
    "plot_front",
    "plot_importance",
    "plot_scores",
    "plot_surrogate",
]
