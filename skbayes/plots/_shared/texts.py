"""Short, readable texts for the names and values of parameters."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import matplotlib

from skbayes import _text

MAX_LENGTH = 30  # characters in one line


def literal(text: str) -> str:
    """Return what matplotlib draws as `text`, and not as mathematics."""
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def shortened(text: str, length: int = MAX_LENGTH) -> str:
    return _text.shortened(text, length, gap="…")


def name_text(name: str, width: int = MAX_LENGTH) -> str:
    """Return a parameter's name, with a long pipeline prefix on a line of its own."""
    steps, _, leaf = name.rpartition("__")
    lines = [f"{steps}__", leaf] if steps and len(name) > width else [name]
    return literal("\n".join(map(shortened, lines)))


def category_text(value: Any) -> str:
    """Return a choice as one short line, and text without its quotes."""
    text = str(value) if isinstance(value, float) else _text.value_text(value)
    return shortened(text.strip("'") or "''")


def distinct(texts: Iterable[str]) -> list[str]:
    """Number the texts that would otherwise read the same."""
    listed = list(texts)
    totals = Counter(listed)
    seen: Counter[str] = Counter()
    numbered = []
    for text in listed:
        seen[text] += 1
        numbered.append(f"{text} ({seen[text]})" if totals[text] > 1 else text)
    return numbered
