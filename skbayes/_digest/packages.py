"""Where a module comes from: an installed package, or the user's own files."""

import hashlib
import importlib.util
import sys
import sysconfig
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

_SITES = ("site-packages", "dist-packages")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def release_of(module: str) -> str | None:
    """Return the version of the installed package that has `module`.

    It is None for the user's own code, which includes an editable install. It is empty
    for Python's own modules and for skbayes, which never count.
    """
    package = module.partition(".")[0]
    path = path_of(package)
    if package == "skbayes" or _is_standard(package, path):
        return ""
    if path is None:
        return None
    # The version that is loaded comes first, as pip may have run since.
    loaded = getattr(sys.modules.get(package), "__dict__", {}).get("__version__")
    if installed := _installed(path, path.parent.stat().st_mtime_ns):
        return f"{loaded or installed[0]}{installed[1]}"
    return str(loaded) if loaded and path.parent.name in _SITES else None


def path_of(package: str) -> Path | None:
    """Return the folder or the file of a top-level module, without importing it."""
    with suppress(ImportError, ValueError):
        spec = None if package == "__main__" else importlib.util.find_spec(package)
        places: Any = spec and (spec.submodule_search_locations or [spec.origin])
        return next((Path(p) for p in places or () if p and Path(p).exists()), None)
    return None


def _is_standard(package: str, path: Path | None) -> bool:
    is_shadowed = path and path.suffix == ".py" and path.parent != _STANDARD_LIBRARY
    return package in sys.stdlib_module_names and not is_shadowed


@lru_cache(maxsize=256)
def _installed(path: Path, last_change: int) -> tuple[str, str] | None:
    """Return the version of the distribution beside `path`, and a mark of its files.

    `importlib.metadata.packages_distributions` would read every distribution, which
    takes longer than a small search.
    """
    name = path.name.partition(".")[0]
    folders = path.parent.glob("*.dist-info")
    for folder in sorted(folders, key=lambda one: name[-5:].lower() not in one.name):
        starts = f"{name}/", f"{name}."
        files = [line for line in _lines(folder / "RECORD") if line.startswith(starts)]
        if files or name in _lines(folder / "top_level.txt"):
            # What is installed from a folder or from git changes under one version.
            sources = "".join(sorted(line for line in files if ".py," in line))
            mark = f" ({hashlib.sha256(sources.encode()).hexdigest()[:8]})"
            is_direct = (folder / "direct_url.json").exists()
            return folder.stem.partition("-")[2], mark if is_direct else ""
    return None


def _lines(file: Path) -> list[str]:
    return file.read_text("utf-8").splitlines() if file.is_file() else []
