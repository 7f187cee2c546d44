"""Print pip constraints that pin each requirement of pyproject.toml to its least version."""

import re
from pathlib import Path

import tomllib

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
project = settings["project"]
required = [*settings["build-system"]["requires"], *project["dependencies"]]
optional = [line for extra in project["optional-dependencies"].values() for line in extra]
for line in required + optional:
    if least := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", line):
        print("==".join(least.groups()))
    elif line in required:
        raise SystemExit(f"pyproject.toml gives no least version for {line}")
