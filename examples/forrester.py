"""Watch three acquisitions minimise Forrester's function, step by step, as a GIF.

The minimum is -6.0207 at x = 0.7572, and a shallower one near x = 0.14 is the trap.
"""

from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skbayes import Optimizer, Real
from skbayes.acquisition import (
    ExpectedImprovement,
    LowerConfidenceBound,
    ProbabilityOfImprovement,
)
from skbayes.kernels import PowerExponential
from skbayes.plots import plot_surrogate

N_STEPS = 7
ACQUISITIONS = {
    "Probability of improvement": ProbabilityOfImprovement(),
    "Expected improvement": ExpectedImprovement(),
    "Lower confidence bound": LowerConfidenceBound(kappa=2),
}


def forrester(x: Any) -> Any:
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def started(acquisition: Any) -> Optimizer:
    optimizer = Optimizer(
        {"x": Real(0, 1)},
        acquisition=acquisition,
        kernel=PowerExponential(p=1.95),
        n_initial_points=4,
        random_state=0,
    )
    for x in np.linspace(0, 1, 4):
        optimizer.tell({"x": x}, forrester(x))
    return optimizer


def summary(optimizer: Optimizer) -> str:
    best = min(optimizer.trials, key=lambda trial: trial.value)
    return f"{best.value:.4f} at x = {best.params['x']:.4f}"


def draw(top: Axes, bottom: Axes, name: str, optimizer: Optimizer) -> None:
    top.clear()
    bottom.clear()
    plot_surrogate(optimizer, ax=[top, bottom])
    x = np.linspace(0, 1, 200)
    top.plot(x, forrester(x), "k:", linewidth=1, label="True function")
    top.set(ylim=(-12, 20), title=f"{name}\n{summary(optimizer)}")
    top.legend().remove()  # the figure has one for all


def add_legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="lower center", ncols=8, frameon=False)


def main() -> None:
    optimizers = {
        name: started(acquisition) for name, acquisition in ACQUISITIONS.items()
    }
    figure, axes = pyplot.subplots(2, 3, figsize=(12, 4.8), height_ratios=(3.5, 1))
    figure.subplots_adjust(0.06, 0.18, 0.99, 0.88, wspace=0.22, hspace=0.08)
    writer = PillowWriter(fps=1)
    with writer.saving(figure, "forrester.gif", dpi=70):
        for step in range(N_STEPS + 1):
            for column, (name, optimizer) in enumerate(optimizers.items()):
                if step > 0:
                    params = optimizer.ask()
                    optimizer.tell(params, forrester(**params))
                draw(axes[0, column], axes[1, column], name, optimizer)
            if step == 0:
                add_legend(figure)
            writer.grab_frame()
    for name, optimizer in optimizers.items():
        print(f"{name}: {summary(optimizer)}")


if __name__ == "__main__":
    main()
