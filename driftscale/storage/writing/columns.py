"""Changing a published store: adding columns to it, or a note on one of them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...core.tables import Array
from ..attributes import AWAITING_RATES, DIGEST
from ..digests import CONTENTS, Contents, Metadata, contents_of, digest_of_contents
from ..location import WORK, Location
from ..store import Table, publish, write_chunk
from .drafts import Draft, vacate


def published(store: Location) -> tuple[Metadata, Contents]:
    """A store's metadata, and the digests of those arrays that have one."""
    consolidated = (store / ".zmetadata").read_json()
    return consolidated["metadata"], consolidated.get(CONTENTS, {})


def add_columns(
    draft: Draft, table: Table, columns: Mapping[str, Array], outdated: Iterable[str] = ()
) -> None:
    """Add a table's columns to the store that is the draft's home, in place of any so named.

    The `outdated` ones go too.
    Until the last write the store opens as it did. While old columns go, it says it is unfinished.
    """
    store, count = draft.home, len(next(iter(columns.values())))
    names = list(dict.fromkeys([*columns, *outdated]))
    old_metadata, old_contents = published(store)
    metadata = {k: v for k, v in old_metadata.items() if k.partition("/")[0] not in names}
    contents = {array: v for array, v in old_contents.items() if array not in names}
    replacing, size = metadata != old_metadata, table.chunk(count)
    target, chunks = draft.folder if replacing else store, {}
    vacate(target, names)
    for name, variable in table.variables.items():
        values = np.pad(columns[name].astype(variable.dtype), (0, -count % size))
        for number, chunk in enumerate(values.reshape(-1, size)):
            key = f"{name}/{number}"
            chunks[key] = write_chunk(target, key, chunk, variable.attrs)

    new = table.metadata(count)
    all_contents = contents | contents_of(target, new, chunks)
    if DIGEST in metadata[".zattrs"] and contents:
        own = {DIGEST: digest_of_contents(metadata | new, all_contents)}
        new |= {f"{name}/.zattrs": new[f"{name}/.zattrs"] | own for name in columns}
    publish(target, metadata | new, all_contents, new)
    if replacing:  # Old and new columns must never be seen mixed, nor the store as without any.
        (store / ".zattrs").write_json(metadata[".zattrs"] | {AWAITING_RATES: 1}, store / WORK)
        publish(store, metadata, contents, ())
        draft.swap_in(names)
    finish_adding(store)


def finish_adding(store: Location) -> None:
    """Take the mark off a store whose new columns are all in place."""
    if AWAITING_RATES in (store / ".zattrs").read_json():
        (store / ".zattrs").write_json(published(store)[0][".zattrs"], store / WORK)


def annotate(store: Location, column: str, attrs: dict[str, Any]) -> None:
    """Give a column more attributes, which go when it does."""
    (metadata, contents), key = published(store), f"{column}/.zattrs"
    publish(store, metadata | {key: metadata[key] | attrs}, contents, [key])
