import numpy as np
import pytest
from support import ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import ClassRules, DriftscaleError, Filters


def test_tides_are_a_class_with_adjustable_rules():
    periods = [(23.93, 1), (12.42, 1), (12.42, -1), (25.8, 0.05), (18, 1), (36, 1)]
    tracks = [(hours(1500), *on_sphere(ellipse(1500, 3, 3 * b, p), 0, 45)) for p, b in periods]
    tracks.append((hours(1500), *on_sphere(ellipse(1500, 3, -3, 23.93), 0, 30)))
    ridges = driftscale.analyze(ragged(tracks))
    ridges = ridges.driftscale.where(ridges.cycles > 20)

    def classes(**rules):
        return driftscale.census(
            ridges, filters=Filters(rules=ClassRules(**rules))
        ).ridge_class.values.tolist()

    assert ridges.ridge_class.values.tolist() == [4, 4, 4, 4, 0, 0, 2]
    assert classes(tidal_periods=[])[:4] == ["cyclone", "cyclone", "near_inertial", "wavelike"]
    assert classes(tidal_periods=[(17, 19)])[4] == classes(inertial_tolerance=0)[6] == "tidal"
    maps = driftscale.climatology(ridges)
    shares = [
        (maps[f"{k}_occurrence"] * maps.drifter_days).sum() / maps.drifter_days.sum()
        for k in ("tidal", "eddy")
    ]
    assert shares == pytest.approx([4 / 7, 2 / 7], abs=0.01)
    with pytest.raises(DriftscaleError, match="pairs of hours"):
        ClassRules(tidal_periods=(11, 13))


@pytest.mark.parametrize("lat", [40, -40])
def test_classes_in_both_hemispheres(lat):
    inertial = 2 * np.pi / (2 * 7.292e-5 * np.sin(np.radians(40)) * 3600)
    sense = np.sign(lat)
    orbits = [
        (20, 18 * sense, 5 * inertial),
        (20, -18 * sense, 5 * inertial),
        (2, -2 * sense, inertial),
        (30, 3, 12 * inertial),
    ]
    ridges = driftscale.analyze(
        ragged([(hours(2000), *on_sphere(ellipse(2000, *orbit), 10, lat)) for orbit in orbits])
    )

    def classes(**rules):
        rows = driftscale.census(ridges, filters=Filters(rules=ClassRules(**rules))).to_dataframe()
        return rows.ridge_class[rows.groupby("trajectory_id").cycles.idxmax()].tolist()

    assert classes() == ["cyclone", "anticyclone", "near_inertial", "wavelike"]
    assert (
        classes(inertial_ratio=0.1)[1] == "near_inertial"
        and classes(wavelike_eccentricity=0.3)[0] == "wavelike"
    )
