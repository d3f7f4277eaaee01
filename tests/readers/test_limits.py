"""Any bytes give a result or a clear refusal, and nothing can fill the memory."""

import contextlib
import gzip
import io
import zipfile

import numpy as np
import pytest
from documents import DOCUMENTS, STRUCTURE, gpx, mat5, workbook, zipped
from tabular import CLEAN, T, csv, dated, ingest, without_time

import driftscale
from driftscale import DriftscaleError

pytestmark = pytest.mark.slow


def altered_workbook(change):
    with zipfile.ZipFile(io.BytesIO(workbook(fixes=CLEAN))) as book:
        files = {name: book.read(name) for name in book.namelist()}
    return zipped(files | {(sheet := "xl/worksheets/sheet2.xml"): change(files[sheet])})


def nested(levels):
    return {"a": nested(levels - 1)} if levels else {"n": 1.0}


ENTITY = b'<!DOCTYPE gpx [<!ENTITY e SYSTEM "elsewhere.txt">]>'
PAST_A_LIMIT = {
    "a first line": (lambda: b"1," * 600_000, "line of over 1,000,000"),
    "a later line": (
        lambda: (csv() * 3000 + "1," * 600_000 + "\n" + csv()).encode(),
        "line of over",
    ),
    "an open quote": (lambda: (csv() + '"' + csv() * 300).encode(), "never closed"),
    "gzip": (
        lambda: gzip.compress((csv() + ("#" + " " * 9999 + "\n") * 3000).encode()),
        "unpacks to",
    ),
    "a workbook": (lambda: altered_workbook(lambda xml: xml + b" " * 40_000_000), "unpacks to"),
    "a far row": (
        lambda: altered_workbook(lambda xml: xml.replace(b'r="27"', b'r="2000000000"')),
        "rows in a sheet",
    ),
    "nested XML": (lambda: b"<gpx>" + b"<a>" * 100_000, "levels of nesting"),
    "nested JSON": (lambda: b'{"features": ' + b"[" * 100_000, "levels of nesting"),
    "nested structures": (lambda: mat5(nested(110)), "levels of nesting"),
    "a long tag": (lambda: b'<gpx a="' + b"x" * 17_000_000, "over 16 MB"),
    "a long string": (lambda: b'{"a": "' + b"x" * 17_000_000, "over 16 MB"),
    "an entity": (
        lambda: gpx().replace(b"<gpx", ENTITY + b"<gpx").replace(b"B2", b"&e;"),
        "entities",
    ),
    "an entity in a workbook": (lambda: altered_workbook(lambda xml: ENTITY + xml), "entities"),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_past_a_limit(tmp_path, name):
    make, message = PAST_A_LIMIT[name]
    with pytest.raises(DriftscaleError, match=message):
        ingest(tmp_path, make())


def test_arrays_that_unpack_too_far(tmp_path, monkeypatch):
    for module in ("arrays.matfile", "formats.zarr"):
        monkeypatch.setattr(f"driftscale.readers.{module}.ARRAY_ALLOWANCE", 1000)
    for content in (
        mat5({"a": np.zeros(10**6)}, do_compression=True),
        zipped({".zgroup": "{}", "a/0": bytes(10**7)}),
    ):
        with pytest.raises(DriftscaleError, match="unpacks to"):
            ingest(tmp_path, content)


def test_a_damaged_matlab_file_never_reaches_scipy_with_a_false_type_or_size(tmp_path):
    rng, content, read = np.random.default_rng(0), mat5({"floats": STRUCTURE}), 0
    for _ in range(200):
        data = bytearray(content)
        data[rng.integers(128, len(data))] = rng.integers(256)
        (tmp_path / "damaged").write_bytes(data)
        with contextlib.suppress(DriftscaleError):
            read += "Samples" in driftscale.info(tmp_path / "damaged")
    assert 0 < read < 200


SEEDS = {
    name: DOCUMENTS[name]
    for name in ("gpx", "kml", "kml points", "geojson points", "geojson lines")
} | {
    "csv": lambda: csv().encode(),
    "spelled dates": lambda: dated("%d %b %Y %I:%M %p CET").replace(",", ";").encode(),
    "parts": lambda: without_time(
        year=T.year, doy=T.day_of_year + T.hour / 24, hour=T.hour, qc=1, drogue=1
    ).encode(),
    "legend": lambda: (
        b"1. id\n2. date\n3. time\n4. longitude, west negative\n5. latitude\n"
        + csv(CLEAN[:12], header=False).replace(",", " ").encode()
    ),
    "one cell": lambda: csv(CLEAN[["time"]].assign(latlon="12.5 N, 30.25 W")).encode(),
}
PIECES = [
    *(bytes([c]) for c in b'",;\t \n\r\x00\xff<>/{}[]:-.#09eNW'),
    b"1e999",
    b"9" * 30,
    b"null",
    b"[]",
    b"nan",
    "٣²".encode(),
]


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, size = (
            rng.integers(len(data) + 1),
            rng.choice([0, 1, 1, 5, 60, 10_000], p=[0.3, 0.2, 0.2, 0.15, 0.1, 0.05]),
        )
        source = rng.integers(len(content))
        data[at : at + size] = (
            PIECES[rng.integers(len(PIECES))]
            if rng.random() < 0.7
            else content[source : source + rng.integers(40)]
        )
    return bytes(data)


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_files_give_a_result_or_a_reason(tmp_path, name):
    """The last resort, which blames any exception on the file, must not be what catches it."""
    rng, content, path, read = np.random.default_rng(0), SEEDS[name](), tmp_path / "damaged", 0
    for _ in range(100):
        path.write_bytes(data := mutated(content, rng))
        try:
            read += "Samples" in driftscale.info(path)
        except DriftscaleError as error:
            assert error.__cause__ is None and "\n" not in str(error), data
    assert 0 < read < 100
