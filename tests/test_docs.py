"""Every Python block of the README and the manual runs, and prints what they show.

A text block right after a Python block is its output. The two must agree word for word
and digit for digit, apart from line breaks and what depends on the clock.

A search that the model guides takes another path on another machine, or with another
SciPy. The comment `MAY_VARY` before a block allows for that: counts and the values of
parameters may then differ, and a score must be within `SCORE_TOLERANCE`.
"""

import re
import runpy
import sys
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import skbayes
from skbayes import BayesSearchCV

ROOT = Path(__file__).parents[1]
MAY_VARY = "<!-- Digits may vary. -->"
SCORE_TOLERANCE = 0.02
BLOCK = re.compile(
    rf"^({re.escape(MAY_VARY)}\n+)?```python\n(.*?)^```\n(?:\n*```text\n(.*?)^```)?",
    re.DOTALL | re.MULTILINE,
)
PAGES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if (blocks := BLOCK.findall(page.read_text(encoding="utf-8")))
}
TASK_PAGES = ["README.md", *sorted(p.name for p in ROOT.glob("docs/guide/*.md"))]
BY_THE_CLOCK = {
    r"<?\d[\d.]* s\b": "TIME",
    r" Shared work saved about TIME\.": "",
    r"(None|The quickest) of the close ones .*?(?= (Table|Stopped) )": "QUICKEST",
}
BY_THE_PATH = {
    r", and \d+ (is|are) clearly worse": "",
    r"(\d+ (is|are)|none is) within noise": "SOME within noise",
    r"(?<==)-?\d[\d.]*(e[+-]\d+)?": "VALUE",
    r"\d+(?= (other complete |complete|pruned|candidates|fits|means))": "COUNT",
}
SCORE = re.compile(r"-?\d+\.\d+")


def agrees(printed, shown, may_vary):
    texts = [" ".join(text.split()) for text in (printed, shown)]
    for pattern, mask in (BY_THE_CLOCK | (BY_THE_PATH if may_vary else {})).items():
        texts = [re.sub(pattern, mask, text) for text in texts]
    if not may_vary:
        return texts[0] == texts[1]
    words = [SCORE.sub("SCORE", text) for text in texts]
    scores = [list(map(float, SCORE.findall(text))) for text in texts]
    are_near = scores[0] == pytest.approx(scores[1], abs=SCORE_TOLERANCE)
    return words[0] == words[1] and are_near


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_snippets_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [page])
    namespace = {"__name__": "__main__"}
    for number, (may_vary, code, shown) in enumerate(PAGES[page], 1):
        where = f"{page}, block {number}"
        exec(compile(code, where, "exec"), namespace)
        printed = capsys.readouterr().out
        if shown:
            assert agrees(printed, shown, may_vary), f"{where} prints:\n{printed}"
    pyplot.close("all")
    for name, search in namespace.items():
        if isinstance(search, BayesSearchCV) and hasattr(search, "trials_"):
            assert search.optimizer_.best is not None, f"{name} found nothing"


@pytest.mark.parametrize("page", TASK_PAGES)
def test_a_task_page_opens_with_a_worked_example(page):
    _, _, shown = PAGES[page][0]
    assert shown


@pytest.mark.parametrize(
    ("old", "new", "is_noticed", "is_noticed_where_digits_vary"),
    [
        ("0.25 s", "<0.01 s", False, False),
        ("20 candidates", "19 candidates", True, False),
        ("C=1.5", "C=2e+03", True, False),
        ("0.98", "0.99", True, False),
        ("0.98", "0.91", True, True),
        ("5 folds", "3 folds", True, True),
        ("C=", "gamma=", True, True),
        ("converged", "stopped", True, True),
    ],
)
def test_masks_hide_only_what_varies(
    old, new, is_noticed, is_noticed_where_digits_vary
):
    shown = "20 candidates converged in 0.25 s. C=1.5 scores 0.98 over 5 folds."
    printed = shown.replace(old, new)
    assert agrees(printed, shown, may_vary=False) != is_noticed
    assert agrees(printed, shown, may_vary=True) != is_noticed_where_digits_vary


def test_the_api_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "generate_api.py"))
    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert script["page"]() == page, "Run python docs/generate_api.py"


def test_the_changelog_opens_with_this_version():
    changelog = (ROOT / "docs/changelog.md").read_text(encoding="utf-8")
    assert re.findall(r"^## (.*)", changelog, re.MULTILINE)[0] == skbayes.__version__


def test_the_architecture_names_only_what_exists():
    page = (ROOT / "docs/reference/architecture.md").read_text(encoding="utf-8")
    files = list((ROOT / "skbayes").rglob("*.py"))
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    names = re.findall(r"`([A-Z]\w+)", page)
    assert (
        names
        and [name for name in names if not re.search(rf"\b{name}\b", source)] == []
    )
    paths = re.findall(r"`(_\w+/[\w/]+\.py)`", page)
    assert paths and all((ROOT / "skbayes" / path).exists() for path in paths)
