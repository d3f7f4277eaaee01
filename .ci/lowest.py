"""Print each dependency, pinned to the lowest version that pyproject.toml allows."""

import tomllib

with open("pyproject.toml", "rb") as file:
    for dependency in tomllib.load(file)["project"]["dependencies"]:
        if ">=" in dependency:
            print(dependency.replace(">=", "=="))
