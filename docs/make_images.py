"""Draw the pictures in docs/images anew: `python docs/make_images.py`."""

import io
import math
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from PIL import Image, ImageSequence
from sklearn.datasets import load_breast_cancer, load_digits, load_wine, make_friedman1
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR, NuSVC
from sklearn.tree import DecisionTreeRegressor

from skbayes import BayesSearchCV, Integer, Optimizer, Real, plots

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
SPACE = {
    "svc__C": Real(1e-3, 1e3, log=True),
    "svc__gamma": Real(1e-5, 10, log=True),
    "svc__kernel": ["rbf", "sigmoid"],
}
GIF_COLOURS = 24


def fitted() -> BayesSearchCV:
    model = make_pipeline(StandardScaler(), SVC())
    search = BayesSearchCV(model, SPACE, n_iter=20, cv=3, prune=True, random_state=0)
    return search.fit(*load_wine(return_X_y=True))


def raced_grid() -> BayesSearchCV:
    powers = {"svc__C": range(-3, 5), "svc__gamma": range(-6, 1)}
    grid = {name: [10.0**n for n in powers[name]] for name in powers}
    search = BayesSearchCV(make_pipeline(StandardScaler(), SVC()), grid)
    return search.fit(*load_breast_cancer(return_X_y=True))


def for_a_front() -> BayesSearchCV:
    names = "n_estimators", "max_leaf_nodes"
    space = dict.fromkeys(names, Integer(2, 100, log=True))
    forest = ExtraTreesClassifier(random_state=0)
    search = BayesSearchCV(forest, space, trade_off="size", random_state=0)
    return search.fit(*load_digits(return_X_y=True))


def with_failures() -> BayesSearchCV:
    """Return a search in which every fit with too large a `nu` fails."""
    X, y = load_breast_cancer(return_X_y=True)
    model = make_pipeline(StandardScaler(), NuSVC())
    space = {"nusvc__nu": Real(0.01, 1), "nusvc__gamma": Real(1e-4, 1, log=True)}
    search = BayesSearchCV(
        model, space, n_iter=20, n_initial_points=12, cv=3, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return search.fit(X, y)


def over_kinds() -> BayesSearchCV:
    trees = ExtraTreesRegressor(20, random_state=0)
    kinds = [Ridge(), KNeighborsRegressor(), DecisionTreeRegressor(), trees, SVR()]
    model = Pipeline([("scale", StandardScaler()), ("model", Ridge())])
    space = {"model": kinds, "model__*": "auto"}
    search = BayesSearchCV(model, space, n_iter="auto", random_state=0)
    return search.fit(*make_friedman1(400, noise=1, random_state=0))


def early_on() -> Optimizer:
    """Return an optimiser that still has much to learn, so that its bands show."""
    optimizer = Optimizer({"x": Real(0, 10)}, "maximize", random_state=0)
    for x in (0.1, 1.6, 2.5, 3.4, 5.0, 5.8, 7.5, 9.6):
        optimizer.tell({"x": x}, math.sin(1.7 * x) + math.cos(x))
    return optimizer


def save(figure: Figure, name: str) -> None:
    """Save with a palette, which is a third of the size."""
    full = io.BytesIO()
    figure.savefig(full, dpi=110)
    Image.open(full).convert("RGB").quantize(256).save(IMAGES / name, optimize=True)


def save_animation() -> None:
    """Run the example, and keep its GIF in few colours."""
    with tempfile.TemporaryDirectory() as folder:
        script = DOCS.parent / "examples" / "forrester.py"
        subprocess.run([sys.executable, script], cwd=folder, check=True)
        with Image.open(Path(folder) / "forrester.gif") as animation:
            frames = [f.convert("RGB") for f in ImageSequence.Iterator(animation)]
    palette = frames[0].quantize(GIF_COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (
        f.quantize(palette=palette, dither=Image.Dither.NONE) for f in frames
    )
    path = IMAGES / "forrester.gif"
    first.save(path, save_all=True, append_images=rest, duration=1200, loop=0)


def main() -> None:
    matplotlib.use("Agg")
    IMAGES.mkdir(exist_ok=True)
    search = fitted()
    save(plots.plot_convergence(search), "convergence.png")
    save(plots.plot_surrogate(search), "slices.png")
    save(plots.plot_surrogate(with_failures()), "failures.png")
    save(plots.plot_surrogate(search, ["svc__C", "svc__gamma"]), "contours.png")
    save(plots.plot_importance(search), "importance.png")
    save(plots.plot_evaluations(search), "evaluations.png")
    save(plots.plot_surrogate(early_on()), "surrogate.png")
    save(plots.plot_importance(over_kinds()), "kinds.png")
    save(plots.plot_scores(raced_grid()), "scores.png")
    save(plots.plot_front(for_a_front()), "front.png")
    save_animation()


if __name__ == "__main__":
    main()
