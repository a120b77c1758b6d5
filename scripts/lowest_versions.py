"""Print pip constraints that hold each dependency at the lowest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["jobqueue"]:
    name, lowest = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={lowest}")
