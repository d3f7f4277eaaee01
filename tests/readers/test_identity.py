"""Different drifters are never joined, and one drifter is never cut up, without a word."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from support import ellipse, hours, on_sphere

import driftscale
from driftscale import DriftscaleError, Reading

COUNT = 300


def drifter(phase=0.0, start=0.0, **columns):
    """Hourly on a circle of 2 km, from `start` hours."""
    lon, lat = on_sphere(ellipse(COUNT, 2, 2, 120, phase), -40, 35)
    time = hours(COUNT) + np.timedelta64(round(60 * start), "m")
    return pd.DataFrame({"time": time, "lon": lon, "lat": lat, **columns})


def sizes(result):
    return dict(zip(result.id.values.tolist(), result.fixes_read.values.tolist(), strict=True))


@pytest.mark.parametrize("name", ["Device", "Gerät", "colour"])
@pytest.mark.parametrize("interleaved", [False, True])
def test_drifters_out_of_step_are_told_apart_by_any_column(name, interleaved):
    table = pd.concat([drifter(**{name: "A"}), drifter(3, 0.5, **{name: "B"})])
    table["satellites"] = np.random.default_rng(0).integers(4, 9, len(table))
    result = driftscale.ingest(table.sort_values("time") if interleaved else table)
    assert sizes(result) == {"A": COUNT, "B": COUNT}


@pytest.mark.parametrize("name", ["device", "q"])
def test_drifters_that_are_closer_than_their_steps_and_in_arrays(name):
    table = pd.concat([drifter(**{name: 1}), drifter(0.06, 0.5, **{name: 2})])
    for source in (table, xr.Dataset({column: ("obs", table[column].values) for column in table})):
        assert sizes(driftscale.ingest(source)) == {1: COUNT, 2: COUNT}


def test_dates_that_have_lost_their_time_of_day_are_refused():
    table = drifter()
    with pytest.raises(DriftscaleError, match="time of day is missing"):
        driftscale.ingest(table.assign(time=table.time.dt.normalize()))


def test_an_id_that_each_run_reuses_is_joined_with_the_run(caplog):
    table = pd.concat(
        [drifter(1.5 * (2 * run + k), id=k, run=run) for run in (0, 1) for k in (0, 1)]
    )
    assert sizes(driftscale.ingest(table)) == dict.fromkeys(["0/0", "0/1", "1/0", "1/1"], COUNT)
    assert "'id' with 'run'" in caplog.text


def test_with_nothing_to_tell_them_apart_it_warns(caplog):
    driftscale.ingest(pd.concat([drifter(), drifter(3, 0.5)]).sort_values("time"))
    assert "two drifters" in caplog.text


@pytest.mark.parametrize("count", [2, 5])
def test_drifters_in_turn_with_no_id_are_refused(count):
    with pytest.raises(DriftscaleError, match="several drifters one after another"):
        driftscale.ingest(pd.concat([drifter(k, k / count) for k in range(count)]))


def as_arrays(table):
    return xr.Dataset({column: ("obs", table[column].to_numpy()) for column in table})


@pytest.mark.parametrize("form", [pd.DataFrame, as_arrays])
@pytest.mark.parametrize("start", [0.5, 1000])
@pytest.mark.parametrize("depths", [1, 3])
def test_stations_that_each_cruise_counts_afresh_are_no_id(form, start, depths):
    stations = np.arange(COUNT)
    cruises = [
        drifter(0, Cruise=7, Station=stations),
        drifter(3, start, Cruise=9, Station=stations),
    ]
    table = pd.concat(cruises, ignore_index=True)
    result = driftscale.ingest(form(table.loc[table.index.repeat(depths)]))
    assert sizes(result) == {7: depths * COUNT, 9: depths * COUNT}
    assert "'Cruise' (guessed from the tracks)" in driftscale.info(result)


@pytest.mark.parametrize("form", [pd.DataFrame, as_arrays])
def test_profiles_with_a_row_for_each_depth(form):
    table = pd.concat([drifter(k, k / 3, itp=41 + k) for k in range(3)], ignore_index=True)
    table["station"] = table.index
    result = driftscale.ingest(form(table.loc[table.index.repeat(2)]))
    assert sizes(result) == dict.fromkeys([41, 42, 43], 2 * COUNT)


def test_an_id_that_is_a_folder_in_a_path():
    def profiles(k):
        paths = [f"centre{k // 2}/99{k}/profiles/R99{k}_{n}.nc" for n in range(COUNT)]
        return drifter(3 * (k // 2) + k % 2, k % 2 * 400 + k / 4, file=paths, centre=k // 2)

    table = pd.concat(map(profiles, range(4)))
    for reading in (None, Reading(id_column="file:2")):
        result = driftscale.ingest(table, reading=reading)
        assert sizes(result) == {f"99{k}": COUNT for k in range(4)}


@pytest.mark.parametrize(
    ("kind", "written", "read"),
    [
        (pa.decimal128(18, 0), [Decimal(101), Decimal(102)], [101, 102]),
        (
            pa.decimal128(38, 0),
            [Decimal(10**20), Decimal(10**20 + 1)],
            [f"{10**20}", f"{10**20 + 1}"],
        ),
        (pa.decimal128(9, 2), [Decimal(7), Decimal(8)], [7, 8]),
        (pa.binary(), [b"a", b"b"], ["a", "b"]),
        (pa.large_binary(), [b"a", b"b"], ["a", "b"]),
        (pa.binary(2), [b"\xfe\x01", b"\xff\x01"], ["fe01", "ff01"]),
        (pa.uint64(), [1, 2], [1, 2]),
    ],
    ids=str,
)
def test_parquets_types_of_id(tmp_path, kind, written, read):
    table = pa.Table.from_pandas(pd.concat([drifter(), drifter(3, 400)]), preserve_index=False)
    ids = pa.array([label for label in written for _ in range(COUNT)], kind)
    pq.write_table(table.append_column("id", ids), tmp_path / "a.parquet")
    assert sizes(driftscale.ingest(tmp_path / "a.parquet")) == dict.fromkeys(read, COUNT)


@pytest.mark.parametrize("keys", [["id"], ["day", "id"], ["hull"], ["hull", "day"]])
def test_ids_in_the_folders_of_a_partitioned_table(tmp_path, keys):
    name = "id" if "id" in keys else "hull"
    table = pd.concat([drifter(**{name: "a b"}), drifter(3, 400, **{name: "c"})])
    table.assign(day=table.time.dt.day).to_parquet(tmp_path, partition_cols=keys, index=False)
    assert sizes(driftscale.ingest(tmp_path)) == {"a b": COUNT, "c": COUNT}


@pytest.mark.parametrize("write", ["parquet", "csv"])
def test_parts_of_one_table_some_of_them_empty(tmp_path, write, caplog):
    (folder := tmp_path / "buoy").mkdir()
    for k, part in enumerate([drifter()[:0], drifter()[:100], drifter()[100:]]):
        getattr(part, f"to_{write}")(folder / f"part-{k}.{write}", index=False)
    assert sizes(driftscale.ingest(folder)) == {"buoy": COUNT}
    assert f"part-0.{write}, which has no rows" in caplog.text
    assert "100 read" in driftscale.info(folder)


def test_ids_that_single_precision_has_run_together(tmp_path, caplog):
    run(tmp_path / "a.nc", 0, 2)
    dataset = xr.load_dataset(tmp_path / "a.nc")
    result = driftscale.ingest(dataset.assign_coords(trajectory=np.float32([63900000, 63900001])))
    assert sizes(result) == {0: COUNT, 1: COUNT} and "float32" in caplog.text
    caplog.clear()
    driftscale.ingest(drifter(id=np.float32(63900001)))
    assert "float32" in caplog.text


def test_one_noisy_drifter_stays_one(caplog):
    rng = np.random.default_rng(1)
    table = drifter(
        satellite=rng.choice(list("ABC"), COUNT), mode=rng.random(COUNT) < 0.2, unit="degC"
    )
    table["lat"] += rng.normal(0, 0.01, COUNT) * np.where(table["mode"], 20, 1)
    assert sizes(driftscale.ingest(table)) == {"0": COUNT} and "apart" not in caplog.text


def test_a_count_of_messages_is_no_id(caplog):
    assert sizes(driftscale.ingest(drifter(Id=5000 + 7 * np.arange(COUNT)))) == {"0": COUNT}
    assert "numbers the fixes" in caplog.text


def test_files_with_one_fix_of_each_drifter_keep_their_ids():
    rng = np.random.default_rng(2)
    start = pd.DataFrame(
        {"id": range(40), "time": hours(40, 0.01), "lon": rng.uniform(-50, -30, 40), "lat": 35.0}
    )
    hourly = [
        start.assign(time=start.time + pd.Timedelta(hours=k), lat=35 + k / 100) for k in range(5)
    ]
    assert sizes(driftscale.ingest(hourly)) == dict.fromkeys(range(40), 5)


def run(path, start, particles=1):
    frames = [drifter(k + start / 200, start) for k in range(particles)]
    variables = {
        name: (("trajectory", "obs"), [f[name].values for f in frames])
        for name in ("time", "lon", "lat")
    }
    xr.Dataset(variables, {"trajectory": range(particles)}).to_netcdf(path)


@pytest.mark.parametrize(("start", "particles"), [(240, 1), (240.5, 1), (300, 3)])
def test_runs_that_reuse_ids(tmp_path, start, particles):
    run(tmp_path / "a.nc", 0, particles)
    run(tmp_path / "b.nc", start, particles)
    (tmp_path / "out").mkdir()
    files, output = f"{tmp_path}/*.nc", tmp_path / "out/t.zarr"
    with pytest.raises(DriftscaleError, match=r"same id.*ids_across_files='separate'"):
        driftscale.ingest(files, output)
    result = driftscale.ingest(files, output, reading=Reading(ids_across_files="separate"))
    assert sizes(result) == {f"{name}/{k}": COUNT for name in "ab" for k in range(particles)}
    joined = driftscale.ingest(files, reading=Reading(ids_across_files="same"))
    assert sizes(joined) == dict.fromkeys(range(particles), 2 * COUNT)


def test_one_drifter_in_files_that_follow_overlap_or_interleave():
    table = drifter(id="A")
    for parts in (
        [table[k : k + 30] for k in range(0, COUNT, 30)],
        [table[:200], table[100:]],
        [table[::2], table[1::2]],
    ):
        result = driftscale.ingest(parts)
        assert result.rowsize.values.tolist() == [COUNT]


@pytest.mark.parametrize("encoding", ["cp1251", None])
def test_ids_in_another_encoding_stay_apart(tmp_path, encoding):
    table = pd.concat([drifter(), drifter(3)])
    names = np.repeat([name.encode("cp1251") for name in ("буй", "бак")], COUNT)
    dataset = xr.Dataset({name: ("obs", table[name].values) for name in table})
    dataset["id"] = (
        ("obs", "length"),
        names.view("S1").reshape(-1, 3),
        {"_Encoding": encoding} if encoding else {},
    )
    ids = driftscale.ingest(dataset).id.values.tolist()
    assert len(ids) == 2 and (not encoding or ids == ["бак", "буй"])


@pytest.mark.parametrize(
    ("ids", "warns"), [(("Buoy-1", "buoy 1"), True), (("1-11", "11-1"), False)]
)
def test_ids_that_are_nearly_the_same(caplog, ids, warns):
    result = driftscale.ingest(pd.concat([drifter(id=ids[0]), drifter(3, id=ids[1])]))
    assert result.sizes["traj"] == 2 and ("case or punctuation" in caplog.text) == warns


def test_drifters_that_follow_each_other_round_one_eddy():
    table = pd.concat([drifter(0.3 * k, 2 * k, itp=k)[::6] for k in range(3)])
    assert sizes(driftscale.ingest(table)) == dict.fromkeys(range(3), COUNT // 6)


def test_stations_of_floats_that_are_sampled_a_few_times_an_orbit():
    floats = (drifter(3 * k, k, Cruise=k)[::20].assign(Station=range(15)) for k in range(2))
    assert sizes(driftscale.ingest(pd.concat(floats))) == {0: 15, 1: 15}


@pytest.mark.parametrize("seed", range(10))
def test_columns_of_chance_never_split_a_noisy_drifter(seed):
    rng = np.random.default_rng(seed)
    table = drifter(**{f"c{k}": rng.random(COUNT) < rng.uniform(0.05, 0.5) for k in range(10)})
    table["lat"] += rng.standard_t(2, COUNT) * 10 ** rng.uniform(-5, -2) * (1 + 30 * table.c0)
    assert sizes(driftscale.ingest(table)) == {"0": COUNT}
