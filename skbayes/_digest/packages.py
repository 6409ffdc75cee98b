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
    paths = paths_of(package)
    if package == "skbayes" or _is_standard(package, paths[0] if paths else None):
        return ""
    # A namespace package may lie in several places, of which some are the user's.
    inner = module.split(".")[1:2] if paths[1:] else []
    homes = [path for path in paths if inner and any(path.glob(f"{inner[0]}*"))]
    releases = {path: _release_at(path) for path in paths}
    if not paths or None in map(releases.get, homes or paths):
        return None
    return " ".join(filter(None, releases.values()))


def _release_at(path: Path) -> str | None:
    # The version that is loaded comes first, as pip may have run since.
    module = sys.modules.get(path.name.partition(".")[0])
    loaded = getattr(module, "__dict__", {}).get("__version__")
    installed = _installed(path, path.parent.stat().st_mtime_ns)
    if not installed:
        return str(loaded) if loaded and path.parent.name in _SITES else None
    loaded = None if installed[1:] else loaded  # shared by several distributions
    return " ".join(f"{loaded or version}{mark}" for version, mark in installed)


def paths_of(package: str) -> list[Path]:
    """Return the folders or the file of a top-level module, without importing it."""
    with suppress(ImportError, ValueError):
        spec = None if package == "__main__" else importlib.util.find_spec(package)
        places: Any = spec and (spec.submodule_search_locations or [spec.origin])
        return [Path(place) for place in places or () if place and Path(place).exists()]
    return []


def _is_namespace(path: Path) -> bool:
    """Whether several distributions may each have a part of this package."""
    source = "".join(_lines(path / "__init__.py"))
    is_declared = "extend_path(" in source or "declare_namespace(" in source
    return path.is_dir() and (is_declared or not source)


def _is_standard(package: str, path: Path | None) -> bool:
    is_shadowed = path and path.suffix == ".py" and path.parent != _STANDARD_LIBRARY
    return package in sys.stdlib_module_names and not is_shadowed


@lru_cache(maxsize=256)
def _installed(path: Path, last_change: int) -> list[tuple[str, str]]:
    """Return the version of each distribution of `path`, and a mark of its files.

    `importlib.metadata.packages_distributions` would read every distribution, which
    takes longer than a small search.
    """
    name = path.name.partition(".")[0]
    folders, found = path.parent.glob("*.dist-info"), []
    for folder in sorted(folders, key=lambda info: name[-5:].lower() not in info.name):
        starts = f"{name}/", f"{name}."
        files = [line for line in _lines(folder / "RECORD") if line.startswith(starts)]
        if files or name in _lines(folder / "top_level.txt"):
            # A package installed from a folder or from git can change without a new
            # version, so it is marked with a hash of its source files.
            sources = "".join(sorted(line for line in files if ".py," in line))
            mark = f" ({hashlib.sha256(sources.encode()).hexdigest()[:8]})"
            is_direct = (folder / "direct_url.json").exists()
            found.append((folder.stem.partition("-")[2], mark if is_direct else ""))
            if not _is_namespace(path):
                break
    return sorted(found)


def _lines(file: Path) -> list[str]:
    return file.read_text("utf-8", "replace").splitlines() if file.is_file() else []
