"""Print the project's lower bounds as exact pins, for use as pip constraints."""

import re
from pathlib import Path

project = Path("pyproject.toml").read_text(encoding="utf-8").split("[project]")[1]
for name, version in re.findall(r'"([\w-]+)>=([\d.]+)[";]', project):
    print(f"{name}=={version}")
