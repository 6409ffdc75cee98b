"""The engine behind `Optimizer` and every search, which is fair to each family."""

from functools import cached_property

from skbayes._optimizer.design import Design, default_size
from skbayes._optimizer.fairness import Fairness
from skbayes._optimizer.method import Method
from skbayes._optimizer.plain_engine import PlainEngine, Source
from skbayes._space.families import families_of
from skbayes._space.space import Space


class Engine(PlainEngine):
    """An engine for a space as the user wrote it, with a plain one for each family."""

    def __init__(self, space: Space, method: Method, n_iter: int | None = None) -> None:
        self._families = families_of(space)
        opening = method.n_initial_points or default_size(space, self._families, n_iter)
        super().__init__(space, method, opening)

    def check_rule(self) -> None:
        """Raise an error if `param_constraint` seems to allow no point."""
        if self.listed or any(self.allows(one.point.params) for one in self.openings):
            return
        if Design(self.space, self.seed).next(self.allows) is None:
            raise ValueError(
                f"param_constraint={self.method.param_constraint!r} rejected every "
                "point that was drawn from the space. Loosen the rule, or narrow the "
                "space to where it holds."
            )

    @cached_property
    def fairness(self) -> Fairness:
        return Fairness(self._families, self)

    def _sources(self) -> list[Source]:
        # Among single points, every choice of the model is an untried family already.
        is_fair = self.space.size > len(self._families) > 0
        fair = [self.fairness.propose] * is_fair
        return [*fair, *super()._sources()]

    def abandon_pending(self) -> None:
        super().abandon_pending()
        vars(self).pop("fairness", None)  # whose families have started them too
