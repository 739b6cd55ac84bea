import numpy as np
import pandas as pd
import pvlib
import pytest

from simulators.components.sun import clear_sky, position

TIMES = pd.date_range("2025-01-01", "2025-12-31", freq="437min", tz="UTC")
UNIX = TIMES.as_unit("s").asi8.astype(float)


@pytest.mark.parametrize(
    "site", [(5.3, 103.1, 10, 180), (-37.8, 145, 35, 0), (21.3, -157.9, 60, 95), (69, 19, 90, 250)]
)
def test_the_sun_and_its_light_on_a_plane_agree_with_pvlib(site):
    latitude, longitude, tilt, azimuth = site
    ours, theirs = (
        position(UNIX, latitude, longitude),
        pvlib.solarposition.get_solarposition(TIMES, latitude, longitude),
    )
    zenith, bearing = theirs["zenith"].to_numpy(), theirs["azimuth"].to_numpy()
    assert ours.normal == pytest.approx(
        pvlib.irradiance.get_extra_radiation(TIMES, 1361, method="nrel").to_numpy(), rel=3e-4
    )

    horizontal = clear_sky(ours.up) * np.random.default_rng(0).uniform(0.2, 1, len(UNIX))
    light, day = ours.on_plane(horizontal, tilt, azimuth), zenith < 75
    split = pvlib.irradiance.erbs(horizontal, zenith, TIMES.dayofyear.to_numpy())
    plane = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, zenith, bearing, split["dni"], horizontal, split["dhi"], albedo=0.2
    )
    assert light["incidence_angle"] == pytest.approx(pvlib.irradiance.aoi(tilt, azimuth, zenith, bearing), abs=0.02)
    assert light["diffuse_irradiance"][day] == pytest.approx(split["dhi"][day], rel=0.08)
    assert light["irradiance"][day] == pytest.approx(plane["poa_global"][day], rel=0.05, abs=8)
    assert light["irradiance"].sum() == pytest.approx(plane["poa_global"].sum(), rel=0.015)


@pytest.mark.parametrize("site", [(52, 13), (-21, 55), (21, -158), (78, 15)])
def test_the_sun_stands_within_a_fiftieth_of_a_degree_of_nrels_algorithm(site):
    times = pd.date_range("1975", "2045", periods=2000, tz="UTC")
    ours, theirs = position(times.as_unit("ns").asi8 / 1e9, *site), pvlib.solarposition.spa_python(times, *site)
    assert np.abs(ours.zenith - theirs["zenith"]).max() < 0.02
    across = (np.degrees(np.arctan2(ours.east, ours.north)) - theirs["azimuth"] + 180) % 360 - 180
    assert np.abs(across * np.sin(np.radians(ours.zenith))).max() < 0.02


def test_the_clear_sky_is_pvlibs_haurwitz():
    zenith = np.arange(0.0, 180.0, 3.5)
    expected = pvlib.clearsky.haurwitz(pd.Series(zenith))["ghi"].to_numpy()
    assert clear_sky(np.cos(np.radians(zenith))) == pytest.approx(expected)
