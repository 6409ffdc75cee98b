"""`Optimizer`: ask and tell, for users who run the loop themselves."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sklearn.gaussian_process.kernels import Kernel

from skbayes._optimizer.engine import Engine
from skbayes._optimizer.history import observation_of, read_constraints, read_number
from skbayes._optimizer.records import Prediction, Trial
from skbayes._optimizer.storage import from_state, to_state
from skbayes._optimizer.strategy import Acquisition, Method
from skbayes._optimizer.view import ModelView, predict
from skbayes._space.mistakes import check_lists
from skbayes._space.space import Space
from skbayes._typing import Params, Rule
from skbayes._validation import read_size


class Optimizer:
    """Bayesian optimisation with the loop left to you: `ask`, evaluate, `tell`.

    It can be pickled at any moment, and then goes on exactly where it stopped.

    Parameters
    ----------
    space : dict or list of dicts
        Parameter names with their ranges, lists or distributions.
    direction : {"minimize", "maximize"}, default="minimize"
        Which way is better.
    random_state : int, RandomState or Generator, default=None
        Pass an int for proposals that repeat.
    acquisition : str or an object of `skbayes.acquisition`, default="auto"
        "expected-improvement", with or without the endings "-per-second" and "-plus";
        "probability-of-improvement"; or "lower-confidence-bound". "auto" is expected
        improvement that favours the centre of each range at first, and stays well
        away from points that are likely to fail.
    kernel : sklearn.gaussian_process.kernels.Kernel, default=None
        For the objective's model. None is `skbayes.kernels.Matern52`.
    n_initial_points : int, default=None
        How many points must succeed before the model chooses. None follows the space.
    initial_params : list of dict, default=None
        Points to try first. A missing parameter takes the centre of its range.
    param_constraint : callable, default=None
        `f(params) -> bool`. A point for which it is false is never proposed.
    noisy : bool, default=False
        Whether a point may be proposed again.

    Examples
    --------
    >>> from skbayes import Optimizer, Real
    >>> optimizer = Optimizer({"x": Real(-2, 2)}, random_state=0)
    >>> for _ in range(15):
    ...     params = optimizer.ask()
    ...     optimizer.tell(params, (params["x"] - 1) ** 2)
    >>> round(optimizer.best.params["x"], 1)
    1.0
    """

    def __init__(
        self,
        space: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        direction: str = "minimize",
        *,
        random_state: Any = None,
        acquisition: str | Acquisition = "auto",
        kernel: Kernel | None = None,
        n_initial_points: int | None = None,
        initial_params: Sequence[Params] | None = None,
        param_constraint: Rule | None = None,
        noisy: bool = False,
    ) -> None:
        method = Method.checked(locals(), "Optimizer")
        self._engine = Engine(Space(space), method)
        self._engine.check_rule()
        check_lists(self._engine.space)

    @classmethod
    def _around(cls, engine: Engine) -> "Optimizer":
        optimizer = cls.__new__(cls)
        optimizer._engine = engine
        return optimizer

    def _view(self) -> ModelView:
        return ModelView(self._engine)

    @property
    def trials(self) -> list[Trial]:
        """Every `Trial`, in the order in which they were told."""
        return self._engine.history.trials

    @property
    def best(self) -> Trial | None:
        """The best feasible `Trial`, or None while there is none."""
        return self._engine.history.best

    def ask(self) -> Params:
        """Propose a point. Asking again before `tell` gives another one.

        Returns
        -------
        params : dict
            The parameters to evaluate.

        Raises
        ------
        SpaceExhausted
            If every point has been proposed, unless `noisy` is set.
        """
        point = self._engine.propose()
        self._engine.start(point)
        return dict(point.params)

    def tell(
        self,
        params: Params,
        value: float | None,
        seconds: float | None = None,
        constraints: Mapping[str, float] | None = None,
    ) -> None:
        """Report an evaluation, of any point in the space.

        Parameters
        ----------
        params : dict
            The point. It need not have been asked for.
        value : float or None
            The objective. None, NaN or an infinity means that the evaluation failed.
        seconds : float, default=None
            How long it took, which the per-second acquisitions learn from.
        constraints : dict of str to float, default=None
            Measured values. The point is feasible where all are at most 0.
        """
        point = self._engine.space.require(params, "params")
        observation = observation_of(
            point.params,
            read_number(value, "value"),
            None if seconds is None else read_size(seconds, "seconds"),
            read_constraints(constraints),
        )
        self._engine.tell(point, observation)

    def predict(self, params: Iterable[Params], sigmas: float = 2) -> Prediction:
        """Say what the models expect. This never changes later proposals.

        Parameters
        ----------
        params : list of dict
            Points in the space.
        sigmas : float, default=2
            How many posterior standard deviations the band reaches on each side.

        Returns
        -------
        prediction : Prediction
            Arrays with one item for each point.
        """
        engine = self._engine
        if not engine.history:
            raise ValueError("There is no trial to predict from. Call tell first.")
        listed = [params] if isinstance(params, Mapping) else params
        points = [engine.space.require(given, "params") for given in listed]
        return predict(engine, engine.features_of(points), read_size(sigmas, "sigmas"))

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self._engine)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._engine = from_state(state)

    def __repr__(self) -> str:
        best = self.best and self.best.value
        return f"<Optimizer with {len(self._engine.history)} trials, best value {best}>"
