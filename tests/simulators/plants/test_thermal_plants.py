import pandas as pd
import pytest
from pvlib import irradiance, solarposition

from daq.rig.schema.simulation import SiteConfig
from simulators.components.tank import Tank
from simulators.plants.thermosyphon import HeaterInputs, Thermosyphon
from simulators.plants.tilted_plane import PlaneInputs, TiltedPlane


@pytest.mark.parametrize("latitude", [40, -30])
def test_tilted_plane_turns_the_beam_as_pvlib_does(latitude):
    moment, site = pd.Timestamp("2024-03-05T10:20:30Z"), SiteConfig(latitude=latitude, tilt=10)
    sun = solarposition.get_solarposition(moment, latitude, 0).iloc[0]
    before, after = (irradiance.beam_component(tilt, site.facing, sun.zenith, sun.azimuth, 800) for tilt in (10, 50))
    plane = TiltedPlane()
    plane.configure(moment.value, site)
    signals = plane.step(PlaneInputs(before + 100, 50, 100), 0)
    assert signals.irradiance == pytest.approx(after + 100, rel=0.005)
    assert signals.incidence_angle == pytest.approx(irradiance.aoi(50, site.facing, sun.zenith, sun.azimuth), abs=0.4)


@pytest.mark.parametrize("dt", [1, 600])
def test_thermosyphon_puts_its_useful_heat_in_the_tank_and_stops_in_the_dark(dt):
    heater, sun = (
        Thermosyphon(tank=Tank(volume=90, height=0.6, u=[0])),
        HeaterInputs(irradiance=800, ambient_temperature=20),
    )
    day = [heater.step(sun, dt) for _ in range(3600 // dt)]
    assert sum(each.power for each in day) * dt == pytest.approx(
        89.84 * 4180 * (day[-1].mean_temperature - 20), rel=0.003
    )
    assert day[-1].mass_flow > 0.005
    assert heater.step(HeaterInputs(irradiance=0, ambient_temperature=10), 4 * 3600).mass_flow < 1e-6
