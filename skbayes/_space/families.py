"""The families of a space: its parts that are different kinds of model.

Each dict of a list is a family, and so is each estimator that one dict lists as the
values of a parameter.
"""

import re
from collections.abc import Iterator
from itertools import islice, product
from typing import Any

from skbayes._space.axes import Axis
from skbayes._space.space import Space

MAX_FAMILIES = 100  # no budget gives more than these a fair chance each
MODEL_NAME = re.compile(r"(.*__)?(model|family|estimator|clf|classifier|regressor)")


def families_of(space: Space) -> list[Space]:
    """Return each family as a space, or nothing if there is one or there are many."""
    written = list(islice(_written_families(space), MAX_FAMILIES + 1))
    return (
        [space.part([one]) for one in written]
        if 1 < len(written) <= MAX_FAMILIES
        else []
    )


def _written_families(space: Space) -> Iterator[dict[str, Any]]:
    for written, axes in zip(space.written, space.alternatives, strict=True):
        models = {n: axis.labels for n, axis in axes.items() if lists_models(n, axis)}
        for chosen in product(*models.values()):
            yield written | {n: [one] for n, one in zip(models, chosen, strict=True)}


def lists_models(name: str, axis: Axis) -> bool:
    if len(axis.labels) != axis.size:
        return False
    # Scalers and other transformers are left out: they rarely change the picture.
    predicts = any(hasattr(type(label), "predict") for label in axis.labels)
    return predicts or bool(MODEL_NAME.fullmatch(name))
