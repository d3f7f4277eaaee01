"""One small table of two drifters, and ways to write it and to check what is read."""

import numpy as np
import pandas as pd

import driftscale
from driftscale import Reading

TIME = pd.date_range("2021-03-11", periods=12, freq="6h")
CLEAN = pd.concat(
    [
        pd.DataFrame(
            {
                "id": name,
                "time": TIME,
                "lon": -30.25 - np.arange(12) / 64,
                "lat": lat + np.arange(12) / 32,
            }
        )
        for name, lat in (("B2", -40.5), ("Bøye A", 20.125))
    ],
    ignore_index=True,
)


def csv(frame=CLEAN, **options):
    return frame.to_csv(index=False, **options)


def dated(pattern, frame=CLEAN):
    return csv(frame.assign(time=frame.time.dt.strftime(pattern)))


def without_time(**columns):
    return csv(CLEAN.drop(columns="time").assign(**columns))


def minutes(value, letters):
    return f"{int(abs(value))}°{abs(value) % 1 * 60:.4f}'{letters[int(value < 0)]}"


T = CLEAN.time.dt
EPOCH = (CLEAN.time - pd.Timestamp("1970")) // pd.Timedelta("1s")
LATER = CLEAN.assign(time=CLEAN.time + pd.Timedelta("1h"))
HEADER, _, BODY = csv().partition("\n")


def ingest(tmp_path, content, **reading):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return driftscale.ingest(path, reading=Reading(**reading))


def assert_is(result, frame=CLEAN):
    np.testing.assert_array_equal(np.repeat(result.id.values, result.rowsize), frame.id)
    np.testing.assert_array_equal(result.time, frame.time)
    np.testing.assert_allclose(np.c_[result.lon, result.lat], frame[["lon", "lat"]], atol=1e-9)
    assert result.fixes_read.sum() == len(frame)
