"""Our spaces, as scikit-optimize and Optuna write them."""

from importlib.util import find_spec
from typing import Any

from skbayes import Integer, Real

Params = dict[str, Any]
Space = dict[str, Real | Integer]


def installed(*modules: str) -> bool:
    return all(find_spec(module) is not None for module in modules)


def skopt_space(space: Space) -> list[Any]:
    from skopt import space as skopt

    return [
        getattr(skopt, type(d).__name__)(
            d.low, d.high, "log-uniform" if d.log else "uniform"
        )
        for d in space.values()
    ]


def optuna_study(sampler: str, seed: int, direction: Any) -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    chosen = getattr(optuna.samplers, sampler)(seed=seed)
    return optuna.create_study(sampler=chosen, direction=direction)


def optuna_params(trial: Any, space: Space) -> Params:
    return {
        name: (trial.suggest_int if isinstance(d, Integer) else trial.suggest_float)(
            name, d.low, d.high, log=d.log
        )
        for name, d in space.items()
    }
