"""Checks that a path may be written to, made before any time is spent on the work."""

import contextlib
from collections.abc import Iterator, Sequence

from ...errors import DriftscaleError
from ..attributes import KIND
from ..location import WORK, Location, PathLike
from ..store import is_published

BUILD = "build"  # The stage that makes a store.
_SYSTEM_FILES = {".DS_Store", "._.DS_Store", "desktop.ini"}


def check_output(store: Location, inputs: Sequence[Location], overwrite: bool) -> None:
    """Refuse an output that is in the way, before time is spent on reading."""
    refuse_overlap(store, inputs)
    with store.writing():
        if not store.exists():
            return
        names = store.listing() if store.is_folder() else {"": {}}
        attrs = (store / ".zattrs").read_record() if ".zattrs" in names else None
        if names.keys() - _SYSTEM_FILES and WORK not in names and KIND not in (attrs or {}):
            raise DriftscaleError(
                f"{store} exists and is not a driftscale store, so even `overwrite=True` leaves "
                "it alone. Choose another path."
            )
        if is_published(store) and not overwrite and not is_being_built(store):
            raise already_exists(store)


def refuse_overlap(output: Location, inputs: Sequence[Location]) -> None:
    """Refuse to write a result over, into or around what it is made from."""
    for source in inputs:
        if output.overlaps(source):
            raise DriftscaleError(
                f"The output {output} overlaps the input {source}. Choose another path."
            )


def plan_file(store: Location, stage: str) -> Location:
    """The file of a stage's plan, which exists from when its work begins until it has ended."""
    return store / WORK / stage / "plan.json"


def is_being_built(store: Location) -> bool:
    """Whether a job that makes this store has begun, and has not ended."""
    return plan_file(store, BUILD).exists()


def already_exists(store: Location) -> DriftscaleError:
    """Make the error for an output that is in the way."""
    return DriftscaleError(
        f"{store} already exists. Add `overwrite=True` to replace it, or choose another path."
    )


def check_file(
    output: Location,
    suffixes: tuple[str, ...],
    overwrite: bool,
    inputs: Sequence[Location] = (),
    kind: str = "climatology",
) -> None:
    """Refuse a path of an unknown kind, among the `inputs`, or already taken."""
    if not output.name.lower().endswith(suffixes):
        raise DriftscaleError(
            f"Cannot tell what to write to {output}. End its name with {' or '.join(suffixes)}."
        )
    if is_store_path(output):
        check_output(output, inputs, overwrite)
        with output.writing():
            found = ((output / ".zattrs").read_record() or {}).get(KIND, kind)
            if found != kind or is_being_built(output):
                raise DriftscaleError(
                    f"{output} is a store, but not driftscale's {kind}. Choose another path."
                )
        return
    refuse_overlap(output, inputs)
    with output.writing():
        output.sweep()
        if not output.exists():
            return
        if output.is_folder() or (
            output.name.lower().endswith(".nc") and KIND.encode() not in output.read(0, 2**24)
        ):
            raise DriftscaleError(
                f"{output} exists and is not driftscale's, so even `overwrite=True` leaves it "
                "alone. Choose another path."
            )
    if not overwrite:
        raise already_exists(output)


def is_store_path(output: Location) -> bool:
    """Whether the name is that of a Zarr store."""
    return output.name.lower().endswith(".zarr")


@contextlib.contextmanager
def reserved(
    output: PathLike | None,
    suffixes: tuple[str, ...],
    overwrite: bool,
    inputs: Sequence[Location],
    kind: str = "climatology",
) -> Iterator[Location | None]:
    """Check an output before the work and after it, since another job may have written there."""
    if output is None:
        yield None
        return
    file = Location.of(output)
    check_file(file, suffixes, overwrite, inputs, kind)
    yield file
    check_file(file, suffixes, overwrite, inputs, kind)
