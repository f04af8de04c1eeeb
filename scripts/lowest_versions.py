"""Print each required dependency at its declared lower bound, for ``pip install -r``."""

import sys
from pathlib import Path

import tomllib

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    if ">=" not in requirement:
        sys.exit(f"{requirement} has no lower bound.")
    print(requirement.replace(">=", "=="))
