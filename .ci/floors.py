"""Prints pip constraints that pin each dependency to the lowest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"]:
    name, has_floor, rest = requirement.partition(">=")
    if not has_floor or ";" in name:
        raise SystemExit(f"the dependency {requirement} declares no lowest version")
    print(f"{name}=={rest}")
