"""The package's shape: which way imports point, and what is exported."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Kernel
from sklearn.model_selection import GridSearchCV

import skbayes
from skbayes import acquisition, kernels, plots

PACKAGE = Path(skbayes.__file__).parent
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})
LAYERS = [
    {"_typing"},
    {"_compat", "_validation", "_thread_warnings"},
    {"_rows", "_scorers"},
    {"_digest"},
    {"_text", "_tracebacks"},
    {"_space"},
    {"kernels"},
    {"_gp"},
    {"acquisition"},
    {"_optimizer"},
    {"_workers"},
    {"_store"},
    {"_run"},
    {"_adapters"},
    {"_defaults"},
    {"_fitting"},
    {"_search"},
    {"plots", "__main__"},
]
each_module = pytest.mark.parametrize(
    "path", MODULES, ids=lambda path: str(path.relative_to(PACKAGE))
)


def imports(path):
    """Every imported name in full, as its parts."""
    package = path.relative_to(PACKAGE.parent).parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [
                *package[: -node.level],
                *filter(None, (node.module or "").split(".")),
            ]
            yield from ([*base, alias.name] for alias in node.names)


def level(name):
    """A name of the top-level package counts as above every layer."""
    return next((i for i, layer in enumerate(LAYERS) if name in layer), len(LAYERS))


@each_module
def test_imports_point_down(path):
    own = level(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    assert own < len(LAYERS)
    ours = [[*parts, ""] for parts in imports(path) if parts[0] == "skbayes"]
    assert [parts for parts in ours if level(parts[1]) > own] == []


def test_no_files_import_each_other():
    def dotted(path):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        return ".".join(parts).removesuffix(".__init__")

    def source(parts):
        return ".".join(parts if ".".join(parts) in paths else parts[:-1])

    paths = {dotted(path): path for path in MODULES}
    graph = {name: set(map(source, imports(path))) for name, path in paths.items()}
    order = list(TopologicalSorter(graph).static_order())  # which raises on a cycle
    assert order.index("skbayes._run.table") < order.index("skbayes._run.race")


@each_module
def test_private_imports_are_in_one_file(path):
    private = [
        parts
        for parts in imports(path)
        if parts[0] in ("sklearn", "joblib", "scipy", "numpy")
        and any(part.startswith("_") or part == "externals" for part in parts)
    ]
    assert bool(private) == (path.name == "_compat.py")


def private_attributes(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    names = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    return {name for name in names if name.startswith("_") and name[1] != "_"}


def test_private_methods_of_scikit_learn_are_called_in_one_file():
    kinds = GridSearchCV, GaussianProcessRegressor, Kernel
    theirs = {name for kind in kinds for name in dir(kind)}
    assert {p.name for p in MODULES if private_attributes(p) & theirs} == {"_compat.py"}


def test_plots_see_the_optimizer_through_its_view():
    plotting = (imports(path) for path in MODULES if "plots" in path.parts[-3:])
    taken = {
        parts[-1] for names in plotting for parts in names if "_optimizer" in parts
    }
    assert taken == {"ModelView", "PARTIAL", "Optimizer", "Trial"}


@pytest.mark.parametrize(
    ("module", "names"),
    [
        (
            skbayes,
            "BayesSearchCV BoundWarning Categorical EnsembleClassifier "
            "EnsembleRegressor Integer Optimizer Prediction Real SpaceExhausted Trial "
            "default_space maximize minimize read_checkpoint",
        ),
        (kernels, "Matern52 PowerExponential SquaredExponential"),
        (
            acquisition,
            "ExpectedImprovement LowerConfidenceBound ProbabilityOfImprovement",
        ),
        (
            plots,
            "plot_convergence plot_evaluations plot_front plot_importance plot_scores "
            "plot_surrogate",
        ),
    ],
)
def test_exports(module, names):
    assert sorted(module.__all__) == names.split()
    reference = (PACKAGE.parent / "docs/reference/api.md").read_text(encoding="utf-8")
    for name in names.split():
        assert getattr(module, name).__doc__
        assert f"### `{module.__name__}.{name}`\n" in reference


def test_importing_needs_no_optional_package():
    code = "import sys, skbayes; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "distributed", "lightgbm", "skopt"} & set(loaded)
