"""Print the lowest version that pyproject.toml allows of each dependency, as requirements for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"], *extras["dask"], *extras["test"]]:
    if not requirement.startswith("robustmcp"):
        print(re.sub(r">=([\w.]+).*", r"==\1", requirement))
