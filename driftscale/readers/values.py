"""Ids and carried variables, as every format gives them to a store."""

import re
from typing import Any

import numpy as np

from ..core.tables import Array, Floats
from ..progress import log
from .names import Attributes

_UNDECLARED_FILLS = (999.999, 999.9999, -999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)


def described(attrs: Attributes) -> dict[str, Any]:
    """The attributes that a carried variable takes into a store."""
    kept = {
        key: str(attrs[key]) for key in ("units", "long_name", "standard_name") if attrs.get(key)
    }
    return {key: value for key, value in kept.items() if " since " not in value}


def as_ids(values: Array, count: int | None = None, encoding: str | None = None) -> Array:
    """Turn values into ids, which are integers or text. Arrays of characters are joined."""
    if values.dtype == "S1" and (values.ndim == 2 or (values.ndim == 1 and count == 1)):
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")
    values = values.ravel()
    if values.dtype.kind in "iu":
        return values
    if values.dtype.kind == "f":
        whole = np.isfinite(values).all() and (values == np.rint(values)).all()
        return values.astype(np.int64) if whole else values
    text = [_decoded(v, encoding) if isinstance(v, bytes) else str(v) for v in values.tolist()]
    return np.array([item.strip() for item in text], str)


def _decoded(label: bytes, encoding: str | None) -> str:
    """Decode ids, falling back on Latin-1 so that different ones stay different."""
    try:
        return label.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        return label.decode("latin-1")


def without_fills(values: Floats) -> Floats:
    """A carried variable with the usual undeclared fill values as NaN."""
    with np.errstate(over="ignore"):
        fill = np.isin(values.astype(np.float32), np.array(_UNDECLARED_FILLS, np.float32))
    return np.where(fill | (np.abs(values) > 1e20), np.nan, values)


def warn_of_similar_ids(ids: Array, name: str) -> None:
    """Warn of ids that look like one drifter's name typed in two ways."""
    first: dict[str, str] = {}
    for label in ids.tolist() if ids.dtype.kind == "U" else ():
        # A mark between digits is no slip: 1-11 is not 11-1.
        plain = re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", label.casefold())
        if (other := first.setdefault(re.sub(r"[\W_]", "-", plain), label)) != label:
            log.warning(
                "%s: ids such as %r and %r differ only in case or punctuation. They are kept "
                "apart, so correct the file if they are one drifter.",
                name,
                other,
                label,
            )
            return


def warn_of_rounded_ids(values: Array, name: str) -> bool:
    """Warn, and return True, if ids are floats so large that some may have merged."""
    if values.dtype.kind != "f":
        return False
    size, exact = np.abs(values), 2.0 ** (np.finfo(values.dtype).nmant + 1)
    if is_rounded := bool(((size > exact) & (size < 1e20)).any()):
        log.warning(
            "The ids in %r are too long for %s, which has rounded them, so some drifters may "
            "share one. Export the ids as integers or as text.",
            name,
            values.dtype,
        )
    return is_rounded
