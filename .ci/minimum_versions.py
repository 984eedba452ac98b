"""Print the least version of each package that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
extras = settings["project"]["optional-dependencies"].values()
for group in (settings["build-system"]["requires"], settings["project"]["dependencies"], *extras):
    for requirement in group:
        if found := re.fullmatch(r"([\w-]+)(\[.*\])?>=(.+)", requirement):
            print(f"{found[1]}=={found[3]}")
