"""The panels of `plot_evaluations`. None mixes the parameters of two kinds of model."""

from dataclasses import dataclass

import numpy as np

from skbayes._space.kinds import model_parameters
from skbayes._typing import Array
from skbayes.plots._shared.kinds import Kind
from skbayes.plots._shared.scale import Scale, scale_of
from skbayes.plots._shared.selection import MAX_PANELS, alternatives_with, ranked
from skbayes.plots._shared.source import Source

N_NUMBERS = 101  # enough to place a value between two slots


@dataclass(frozen=True)
class Panel:
    """Each trial's place on a scale, or NaN. With a `kind`, only its own have one."""

    scale: Scale
    places: Array
    kind: str = ""


def panels_of(source: Source, kinds: list[Kind], name: str) -> list[Panel]:
    """Return one for a parameter that all kinds share, or else one for each with it."""
    having = [kind for kind in kinds if name in kind.models.space.slots]
    if not having or _is_shared(source, name):
        return [_panel(source, None, name)]
    return [_panel(source, kind, name) for kind in having]


def panels_of_pair(source: Source, kinds: list[Kind], names: list[str]) -> list[Panel]:
    """Return the two sides of a map, for the best kind that has both."""
    having = (kind for kind in kinds if alternatives_with(kind.models.space, names))
    chooses = set(names) & set(model_parameters(source.models.space))
    is_for_all = chooses or all(_is_shared(source, name) for name in names)
    kind = None if is_for_all else next(having, None)
    return [_panel(source, kind, name) for name in names]


def overview(source: Source, kinds: list[Kind]) -> list[Panel]:
    """Return the panels that matter most. The best kind gets a double share."""
    wishes: dict[tuple[int, str], float] = {}  # by the kind's number, or -1 if shared
    for number, kind in enumerate(kinds):
        for rank, name in enumerate(ranked(kind.models) or kind.models.space.columns):
            key = -1 if _is_shared(source, name) else number, name
            wishes.setdefault(key, rank if number else rank / 2)
    chosen = sorted(wishes, key=wishes.__getitem__)[: MAX_PANELS - 1]
    return [
        _panel(source, kinds[number] if number >= 0 else None, name)
        for number, name in sorted(chosen, key=lambda key: key[0])
    ]


def _is_shared(source: Source, name: str) -> bool:
    """Whether a parameter is the choice of model, or the same for every choice."""
    space = source.models.space
    choosing = model_parameters(space)
    is_everywhere = all(name in axes for axes in space.alternatives)
    is_the_models = name.startswith(tuple(f"{one}__" for one in choosing))
    # Without steps, only one and the same range shows that dicts mean the same.
    is_same = "__" in name or len({id(a.get(name)) for a in space.alternatives}) == 1
    return name in choosing or (is_everywhere and is_same and not is_the_models)


def _panel(source: Source, kind: Kind | None, name: str) -> Panel:
    space = (kind or source).models.space
    scale = scale_of(space, name, source.params, N_NUMBERS)
    places = scale.locate(source.params)
    if kind is None:
        return Panel(scale, places)
    is_own = np.isin(np.arange(len(places)), kind.rows)
    return Panel(scale, np.where(is_own, places, np.nan), kind.name)
