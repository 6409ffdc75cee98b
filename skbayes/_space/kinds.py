"""Kinds of model, by name, and the families that a space has of them.

Each dict of a list is a family, and so is each estimator that one dict lists as the
values of a parameter.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import islice, product
from typing import Any

from skbayes._digest import digest_or_none
from skbayes._space.axes import Axis, identity
from skbayes._space.space import Space
from skbayes._text import shortened, value_text
from skbayes._typing import Params

MAX_FAMILIES = 100  # no budget gives more than these a fair chance each
MODEL_NAME = re.compile(r"(.*__)?(model|family|estimator|clf|classifier|regressor)")
MAX_LENGTH = 40  # of a name
MAX_LISTED = 1_000


def families_of(space: Space) -> list[Space]:
    """Return each family as a space, or [] unless there are 2 to `MAX_FAMILIES`."""
    written = list(islice(_written_families(space), MAX_FAMILIES + 1))
    return (
        [space.part([family]) for family in written]
        if 1 < len(written) <= MAX_FAMILIES
        else []
    )


def _written_families(space: Space) -> Iterator[dict[str, Any]]:
    for written, axes in zip(space.written, space.subspaces, strict=True):
        models = {
            n: axis.categories for n, axis in axes.items() if lists_models(n, axis)
        }
        for chosen in product(*models.values()):
            yield written | {
                n: [model] for n, model in zip(models, chosen, strict=True)
            }


def lists_models(name: str, axis: Axis) -> bool:
    if len(axis.categories) != axis.size:
        return False
    # Scalers and other transformers are left out: they rarely change the picture.
    predicts = any(hasattr(type(category), "predict") for category in axis.categories)
    return predicts or bool(MODEL_NAME.fullmatch(name))


class Kinds:
    """Names the kind of each candidate in `space`. Equal estimators are one kind.

    `parameters` names the parameters that choose the model. Where a candidate lacks
    such a parameter, its value comes from `own`, the estimator's own parameters.
    """

    def __init__(self, space: Space, own: Params | None = None) -> None:
        self._own, self.parameters = own or {}, model_parameters(space)
        axes = (axis for name in self.parameters for axis in space.axes[name])
        models = [category for axis in axes for category in axis.categories]
        models += [
            self._own.get(name)
            for name in self.parameters
            if any(name not in subspace for subspace in space.subspaces)
        ]
        self._names, self._space = _names_of(models), space

    def listed(self) -> list[str]:
        """Return the names of the kinds in the space, up to a limit."""
        choices = (
            [
                [(n, model) for model in axes[n].listed()]
                for n in self.parameters
                if n in axes
            ]
            for axes in self._space.subspaces
        )
        kinds = (
            self.of(dict(choice)) for lists in choices for choice in product(*lists)
        )
        return list(dict.fromkeys(islice(kinds, MAX_LISTED)))

    def of(self, params: Params) -> str:
        """Return the name of a candidate's kind, which is empty without any choice."""
        models = (params.get(name, self._own.get(name)) for name in self.parameters)
        names = (
            self._names.get(identity(model)) or _short_name(model) for model in models
        )
        return " + ".join(names)


def model_parameters(space: Space) -> list[str]:
    """Return the parameters that choose a model."""
    names = [n for n in space.names if any(lists_models(n, a) for a in space.axes[n])]
    # A model inside a model, such as AdaBoost's tree, is just a parameter of it.
    prefixes = tuple(f"{name}__" for name in names)
    return [name for name in names if not name.startswith(prefixes)]


def _last_step(value: Any) -> Any:
    is_pipeline = isinstance(getattr(value, "steps", None), list)
    return value.steps[-1][1] if is_pipeline else value


def _short_name(model: Any) -> str:
    last = _last_step(model)
    if hasattr(last, "get_params") and not isinstance(last, type):
        return type(last).__name__
    return shortened(value_text(last).strip("'"), MAX_LENGTH)


def _names_of(models: list[Any]) -> dict[Hashable, str]:
    """Name each model by its class. If names clash, add settings, and then a number."""
    by_identity = {identity(model): model for model in models}
    keys = {
        model_id: digest_or_none(model) or model_id
        for model_id, model in by_identity.items()
    }
    distinct = {keys[model_id]: model for model_id, model in by_identity.items()}
    classes = Counter(map(_short_name, distinct.values()))
    names, seen = {}, Counter[str]()
    for key, model in distinct.items():
        if classes[name := _short_name(model)] > 1:
            name = shortened(value_text(_last_step(model)), MAX_LENGTH)
        seen[name] += 1
        names[key] = name if seen[name] == 1 else f"{name} #{seen[name]}"
    return {model_id: names[key] for model_id, key in keys.items()}
