"""The choice of the parameters that a figure shows, and a caption for the others."""

import reprlib
from collections.abc import Sequence
from typing import Any

from skbayes._optimizer.view import ModelView
from skbayes._space.space import Space
from skbayes._text import settings_text
from skbayes._validation import suggestion
from skbayes.plots._shared.kinds import Kind
from skbayes.plots._shared.sobol import set_by_subspace, sobol_indices
from skbayes.plots._shared.source import why_no_model

MAX_PANELS = 12  # unless the user names more


def select(
    models: ModelView, params: Any, kinds: Sequence[Kind] = ()
) -> tuple[list[str], list[str]]:
    """Return the names in `params`, or else those that vary, and caption notes."""
    space, notes = models.space, [_constants(models.space)]
    if params is not None:
        return read_names(params, space.names), notes
    names = list(space.columns)
    if not names:
        return space.names[:MAX_PANELS], []
    if len(names) > MAX_PANELS:
        views = [kind.models for kind in kinds] or [models]
        ranking = list(dict.fromkeys(name for view in views for name in ranked(view)))
        which = f"{MAX_PANELS} most important" if ranking else f"first {MAX_PANELS}"
        notes.append(f"The {which} of {len(names)} parameters")
        names = (ranking or names)[:MAX_PANELS]
    return names, notes


def is_pair(space: Space, names: list[str], chosen_by_user: bool) -> bool:
    """Whether `names` are two parameters to draw against each other, in one panel."""
    n_with_all = len(subspaces_with(space, names))
    if chosen_by_user:
        return len(names) == 2 and n_with_all > 0
    return len(space.columns) == 2 and n_with_all == len(space.subspaces)


def subspaces_with(space: Space, names: Sequence[str]) -> list[int]:
    return [n for n, axes in enumerate(space.subspaces) if axes.keys() >= set(names)]


def read_names(params: Any, known: Sequence[str]) -> list[str]:
    """Return the names that `params` gives, each once."""
    names = [params] if isinstance(params, str) else params
    if not (isinstance(names, Sequence) and all(isinstance(n, str) for n in names)):
        raise TypeError(
            f"params={reprlib.repr(params)} is not valid. "
            "Pass a parameter's name, or a list of names."
        )
    if not names:
        raise ValueError(f"params={params!r} names nothing. Pass a name, or None.")
    for name in names:
        if name not in known:
            raise ValueError(
                f"params has {name!r}, which is not in the space."
                f"{suggestion(name, known)} Choose from {reprlib.repr(list(known))}."
            )
    return list(dict.fromkeys(names))


def ranked(models: ModelView) -> list[str]:
    """Return the parameters that vary, by importance, or none without a model."""
    if why_no_model(models):
        return []
    ranking = []
    for factor in sobol_indices(models):
        ranking += set_by_subspace(models.space) if factor is None else [factor]
    return ranking


def _constants(space: Space) -> str:
    constants = {
        name: axis.value(0.5)
        for name, axis in space.subspaces[0].items()
        if name not in space.columns and all(name in a for a in space.subspaces)
    }
    return f"Constant: {settings_text(constants, limit=120)}" if constants else ""
