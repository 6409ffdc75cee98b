"""Quicker ways to fit a last step. To add one, subclass `Shortcut` and list it here."""

from skbayes._fitting.shortcuts.base import Shortcut
from skbayes._fitting.shortcuts.ensembles import SharedEnsemble
from skbayes._fitting.shortcuts.svm import SharedMatrix

__all__ = ["SHORTCUTS", "Shortcut"]

SHORTCUTS: tuple[type[Shortcut], ...] = (SharedEnsemble, SharedMatrix)
