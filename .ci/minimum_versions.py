"""Write two files for pip into a folder, from pyproject.toml.

constraints.txt has the least version of each package that is allowed. requirements.txt has what the
tests need but for napari, whose oldest release does not take the oldest SciPy and Rich.
"""

import re
import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
extras, folder = settings["project"]["optional-dependencies"], Path(sys.argv[1])
groups = settings["build-system"]["requires"], settings["project"]["dependencies"], *extras.values()
bounds = (re.fullmatch(r"([\w-]+)(\[.*\])?>=(.+)", each) for group in groups for each in group)
(folder / "constraints.txt").write_text("".join(f"{b[1]}=={b[3]}\n" for b in bounds if b))
(folder / "requirements.txt").write_text("\n".join(extras["test"]).replace("napari,", ""))
