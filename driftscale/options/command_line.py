"""The library's messages name Python's arguments. Here they are put as the command line's."""

import re

_ARGUMENT = re.compile(r"`(?:[A-Z]\w+\((\w+)=([^`]*)\)|(\w+)=([^`]*))`")
_FUNCTION = re.compile(r"`driftscale\.(\w+)`")
_QUOTING = " '[]()"
_RENAMED = {
    "ids": "id",
    "classes": "class",
    "bad_flags": "bad_flag",
    "max_false_discovery_rate": "max_fdr",
    "settings": "preset",
}


def for_command_line(message: str) -> str:
    """Put a message in the command line's terms: `Reading(year=2020)` becomes --year 2020."""
    return _ARGUMENT.sub(_as_flag, _FUNCTION.sub(r"`driftscale \1`", message))


def _as_flag(match: re.Match[str]) -> str:
    name, value = match[1] or match[3], match[2] or match[4]
    flag = _RENAMED.get(name, name).replace("_", "-")
    if value == "None":
        return f"--no-{flag}"
    if value in ("...", "True"):
        return f"--{flag}"
    separator = "," if value.startswith(("[", "'")) else " "
    return f"--{flag} {separator.join(item.strip(_QUOTING) for item in value.split(','))}"
