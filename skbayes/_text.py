"""Users' values as short text that cannot break a line or steer a terminal."""

import inspect
import re
from typing import Any

from skbayes._digest import plain
from skbayes._typing import Params

ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+(?=>)")


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shortened(text: str, limit: int, gap: str = "...") -> str:
    """Cut out the middle, since long names and paths tend to differ at their ends."""
    half = (limit - len(gap)) // 2
    return text if len(text) <= limit else f"{text[:half]}{gap}{text[-half:]}"


def value_text(value: Any, digits: int = 6) -> str:
    value = plain(value)
    if inspect.isroutine(value) or inspect.isclass(value):
        return printable(value.__name__)
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return printable(ADDRESS.sub("", " ".join(repr(value).split())))


def settings_text(params: Params, limit: int) -> str:
    """Return `name=value` for as many parameters as fit in `limit` characters."""
    shown: list[str] = []
    for name, value in params.items():
        setting = f"{shortened(name, 45)}={shortened(value_text(value, 4), 40)}"
        if shown and len(", ".join([*shown, setting])) > limit:
            return f"{', '.join(shown)} and {len(params) - len(shown)} more"
        shown.append(setting)
    return ", ".join(shown)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def cost_text(column: str, value: float) -> str:
    """Return a value of a column of `cv_results_`, with any unit: "12.3 kB"."""
    if column.startswith("mean_test_"):
        return f"{value:.4g}"
    if column == "mean_size":
        units = {1: "B", 1e3: "kB", 1e6: "MB", 1e9: "GB"}
    else:
        units = {1e-6: "us", 1e-3: "ms", 1: "s"}
    factor = max((n for n in units if value >= 0.9995 * n), default=min(units))
    return f"{value / factor:.3g} {units[factor]}"
