"""What the frozen options share: plain Python values, checked against their bounds."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

from ..errors import DriftscaleError

T = TypeVar("T")


def plain(value: Any) -> Any:
    """A scalar of NumPy or xarray as Python's, a date as ISO text, and an array as a tuple."""
    if getattr(value, "ndim", None) == 0:
        scalar: Any = getattr(value, "values", value)
        if not isinstance(scalar, str | bytes):  # NumPy's text takes no index of ().
            scalar = scalar[()]
        value = scalar
        if hasattr(value, "dtype"):
            value = str(value) if value.dtype.kind == "M" else value.item()
    if isinstance(value, bytes):  # As netCDF's arrays of characters are read.
        return value.decode(errors="replace")
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(plain(item) for item in value)
    return value


def freeze(options: Any, *sequences: str) -> None:
    """Make every field `plain`, so that it can be stored. A lone one of `sequences` is wrapped."""
    for field in fields(options):
        value = plain(getattr(options, field.name))
        if field.name in sequences and not isinstance(value, tuple | None):
            value = (value,)
        object.__setattr__(options, field.name, value)


def or_default(value: Any, kind: type[T]) -> T:
    """Return options of this `kind`, or its defaults for None. Refuse any other kind."""
    if value is None or isinstance(value, kind):
        return value or kind()
    given = type(value).__name__
    inner = [field.name for field in fields(kind) if field.type is type(value)]  # type: ignore[arg-type]
    raise DriftscaleError(
        f"A driftscale.{kind.__name__} is needed here, not a {given}."
        + "".join(
            f" Wrap it, as in {kind.__name__}({name}=...)." for name in inner if is_dataclass(value)
        )
    )


def from_record(value: Any, kind: type) -> Any:
    """Turn a dict of fields, as a run's record has them, into options. Leave anything else."""
    if not isinstance(value, Mapping):
        return value
    types = {field.name: field.type for field in fields(kind)}
    if unknown := sorted(map(repr, value.keys() - types.keys())):
        raise DriftscaleError(
            f"{kind.__name__} has no {' or '.join(unknown)}. Check the spelling; or if a later "
            "release wrote this record, upgrade driftscale."
        )
    inner: dict[str, Any] = {name: each for name, each in types.items() if is_dataclass(each)}
    return kind(**{k: from_record(v, inner[k]) if k in inner else v for k, v in value.items()})


def require_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Refuse a setting that is neither None nor one of the `choices`."""
    if value is not None and value not in choices:
        raise DriftscaleError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def require_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    at_most: float = math.inf,
    whole: bool = False,
) -> None:
    """Refuse a setting that is not a finite number within the given bounds."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, kind) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number > above and at_least <= number <= at_most:
            return
    bounds = {"above": above, "at least": at_least, "at most": at_most}
    wanted = " and ".join(f"{word} {b:g}" for word, b in bounds.items() if math.isfinite(b))
    noun = "whole number" if whole else "finite number"
    raise DriftscaleError(f"{name} must be a {noun} {wanted}".rstrip() + f", not {value!r}.")
