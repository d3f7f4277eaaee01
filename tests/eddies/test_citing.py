"""An eddy can be named in a paper and traced to its points, and an atlas can be cited."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, invoke
from vortices import DAY, TIME, atlas_of, on_plane, orbit, tracks_of

import driftscale
from driftscale import Credit, DriftscaleError, Execution, Filters, Selection

PATHS = [
    orbit(12) + 3 * DAY,
    (orbit(20) + 3 * DAY, np.abs(DAY - 50) > 2.5),
    (orbit(10, speed=-0.3) - 330j, DAY > 30),
]


@pytest.fixture(scope="module")
def ridges():
    return driftscale.analyze(tracks_of(PATHS, -150.2, -35))


@pytest.fixture(scope="module")
def atlas(ridges):
    return driftscale.atlas(ridges)


def test_a_name_is_the_sense_and_the_first_day_and_place(atlas):
    first, second = (str(day)[:10].replace("-", "") for day in atlas.first_seen.values)
    assert atlas.eddy_name.values.tolist() == [f"A{first}-35S150W", f"C{second}-38S150W"]


def test_a_name_outlasts_later_data_and_filters(ridges, atlas):
    until = Selection(end=str(TIME[len(TIME) // 2]))
    early = driftscale.atlas(driftscale.analyze(tracks_of(PATHS, -150.2, -35), selection=until))
    assert early.eddy_name.values.tolist() == atlas.eddy_name.values.tolist()
    cyclone = driftscale.atlas(ridges, filters=Filters(classes="cyclone"))
    assert (cyclone.eddy_id, cyclone.eddy_name) == (0, atlas.eddy_name.values[1])


def test_no_name_is_given_twice():
    close = atlas_of([orbit(5) - 20, orbit(5) + 20]).eddy_name.values.tolist()
    assert close[1] == f"{close[0]}-2"
    members = on_plane([orbit(10) + 250 - 70j] * 2, member=("traj", [0, 7]))
    names = driftscale.atlas(driftscale.analyze(members)).eddy_name.values.tolist()
    assert [name[9:] for name in names] == ["-70S250E-m0", "-70S250E-m7"]


def test_a_name_is_taken_for_an_id(atlas):
    name = atlas.eddy_name[1]
    for given in (name, name.item(), name.values[()]):
        xr.testing.assert_identical(atlas.driftscale.eddy(given), atlas.driftscale.eddy(1))
    assert name.item() in driftscale.plot.eddy(atlas, name.item()).axes[0].get_title("left")
    with pytest.raises(DriftscaleError, match=f"most like it are {name.item()}"):
        atlas.driftscale.eddy(name.item()[:-1])
    with pytest.raises(DriftscaleError, match="if the atlas has names"):
        atlas.drop_vars("eddy_name").driftscale.eddy(name.item())


def test_every_export_has_the_names(atlas, tmp_path):
    names = atlas.eddy_name.values.tolist()
    for file, options in (("a.csv", {}), ("a.geojson", {}), ("b.geojson", {"outlines": True})):
        driftscale.atlas(atlas, tmp_path / file, **options)
    assert pd.read_csv(tmp_path / "a.csv").eddy_name.tolist() == names
    for file in ("a.geojson", "b.geojson"):
        rows = [
            each["properties"] for each in json.loads((tmp_path / file).read_text())["features"]
        ]
        assert {row["eddy_id"]: row["eddy_name"] for row in rows} == dict(enumerate(names))
    driftscale.atlas(atlas, tmp_path / "meta.nc", meta=True)
    assert json.loads(xr.load_dataset(tmp_path / "meta.nc").eddy_names)["1"] == names[1]
    places = pd.DataFrame({"time": atlas.time[-1].values, "lon": [-150.2, 0], "lat": -38})
    assert driftscale.locate(atlas, places).eddy_name.values.tolist() == [names[1], ""]


@pytest.mark.parametrize("size", [None, 1])
def test_an_eddy_leads_to_its_ridges(ridges, size):
    assert ridges.trajectory_id.values.tolist() == [0, 1, 1, 2]  # The silence cuts one in two.
    atlas = driftscale.atlas(ridges, execution=Execution(partition_size=size))
    assert atlas.visit_ridge.values.tolist() == [0, 2, 3]
    assert atlas.visit_other_ridges.values.tolist() == ["", "1", ""]
    for eddy, own in ((0, [0, 1, 2]), (atlas.eddy_name[1], [3])):
        assert ridges.driftscale.in_eddy(atlas, eddy).ridge.values.tolist() == own


def test_the_ridges_of_a_part_keep_their_index_in_the_store(ridges):
    part = driftscale.atlas(ridges.driftscale.sel(2))
    assert ridges.driftscale.in_eddy(part, 0).ridge.values.tolist() == [3]


def test_other_ridges_are_refused(ridges, atlas):
    others = driftscale.analyze(tracks_of(PATHS[::-1], -150.2, -35))
    for wrong in (others, ridges.driftscale.sel(0)):
        with pytest.raises(DriftscaleError, match="not all those that the atlas was made from"):
            wrong.driftscale.in_eddy(atlas, 1)
    with pytest.raises(DriftscaleError, match="name no ridges"):
        ridges.driftscale.in_eddy(atlas.drop_vars("visit_ridge"), 1)


CREDIT = Credit(creator="A Laboratory", license="CC-BY-4.0", doi="https://doi.org/10.5555/12345678")
CITED = {"creator_name": "A Laboratory", "license": "CC-BY-4.0", "id": "10.5555/12345678"}


def box_of(result):
    return [result.attrs[f"geospatial_{k}"] for k in ("lon_min", "lon_max", "lat_min", "lat_max")]


def test_the_coverage_is_that_of_the_tracks_and_follows_a_selection(atlas):
    for part in (atlas, atlas.driftscale.isel(1), atlas.driftscale.eddy(1)):
        ends = [each.item() for axis in (part.lon, part.lat) for each in (axis.min(), axis.max())]
        assert box_of(part) == pytest.approx(ends)
        assert np.datetime64(part.time_coverage_start) == part.time.min()
        assert np.datetime64(part.time_coverage_end) == part.time.max()
    assert not [name for name in atlas.driftscale.isel([]).attrs if "coverage" in name]
    across = atlas_of([orbit(12) + 3 * (DAY - 60)], 180)
    assert box_of(across)[:2] == pytest.approx([178, -178], abs=0.2)
    west, east, *_ = box_of(driftscale.climatology(across))
    assert (west, east) in ((179, 180), (-180, -179))


def test_the_input_is_known_by_its_digest(ridges, atlas):
    other = atlas_of(PATHS[:1], -150.2, -35)
    assert (
        atlas.source_digest == driftscale.climatology(ridges).source_digest != other.source_digest
    )
    assert "10.1029/2011GL049727" in atlas.references and "ACDD-1.3" in atlas.Conventions


def test_every_export_keeps_the_credit(ridges, atlas, tmp_path):
    assert not CITED.keys() & atlas.attrs.keys()
    driftscale.atlas(atlas, tmp_path / "a.nc", credit=CREDIT)
    driftscale.atlas(tmp_path / "a.nc", tmp_path / "meta.nc", meta=True)
    driftscale.atlas(tmp_path / "a.nc", tmp_path / "outlines.geojson", outlines=True)
    for name in ("a.parquet", "a.geojson", "a.zarr"):
        driftscale.atlas(tmp_path / "a.nc", tmp_path / name)
    kept = CITED | {
        k: atlas.attrs[k] for k in ("references", "source_digest", "geospatial_lat_min")
    }
    for attrs in (
        *(xr.load_dataset(tmp_path / name).attrs for name in ("meta.nc", "a.zarr")),
        *(json.loads(file.read_text())["driftscale"] for file in tmp_path.glob("*.geojson")),
        pd.read_parquet(tmp_path / "a.parquet").attrs,
    ):
        assert kept.items() <= attrs.items()
    counted = driftscale.climatology(tmp_path / "a.nc")
    assert counted.license == "CC-BY-4.0" and "id" not in counted.attrs
    assert CITED["id"] in counted.references


def test_a_run_and_the_commands_take_the_credit(tmp_path):
    tracks_of(PATHS, -150.2, -35).to_netcdf(tmp_path / "in.nc")
    flags = "--creator", CREDIT.creator, "--license", CREDIT.license, "--doi", CREDIT.doi
    assert invoke("run", tmp_path / "in.nc", "-o", tmp_path / "out", "--copies", 5, *flags) == 0
    for name in ("atlas", "climatology"):
        invoke(name, tmp_path / "out/ridges.zarr", "-o", tmp_path / f"{name}.nc", *flags)
        for folder in (tmp_path, tmp_path / "out"):
            assert CITED.items() <= xr.load_dataset(folder / f"{name}.nc").attrs.items()
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert Credit(**record["options"]["credit"]) == CREDIT


@pytest.mark.parametrize("wrong", [{"doi": "zenodo.123"}, {"creator": ["A", "B"]}])
def test_a_credit_is_checked(wrong):
    with pytest.raises(DriftscaleError, match=f"{next(iter(wrong))} must be"):
        Credit(**wrong)


def test_an_atlas_of_an_earlier_release_opens_unchanged_and_says_what_is_wrong(tmp_path, caplog):
    file = ROOT / "tests/data/atlas_of_0.3.nc"
    old = driftscale.open_atlas(file)
    assert "often those of the mean orbit" in caplog.text
    xr.testing.assert_equal(old, xr.load_dataset(file, decode_timedelta=False))
    assert driftscale.plot.eddy(old, 0).axes[0].get_title("left") == "(a) Cyclone 0"
    for name, options in (
        ("a.csv", {}),
        ("a.nc", {"meta": True}),
        ("a.geojson", {"outlines": True}),
    ):
        driftscale.atlas(old, tmp_path / name, credit=CREDIT, **options)
    assert driftscale.climatology(old).eddy_count.sum() == 4
    centres = old.driftscale.eddy(0)[["lon", "lat"]].to_dataframe().reset_index()
    located = driftscale.locate(old, centres[["time", "lon", "lat"]])
    assert (located.eddy_id == 0).all() and (located.eddy_name == "").all()
