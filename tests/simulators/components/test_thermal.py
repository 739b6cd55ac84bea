import math

import numpy as np
import pytest
from CoolProp.CoolProp import HAPropsSI, PropsSI
from pvlib import iam
from scipy.special import erf

from simulators.components import air
from simulators.components.collector import Collector, Sky
from simulators.components.fluids import Fluid
from simulators.components.rock_bed import RockBed
from simulators.components.tank import Tank

SUN = Sky(irradiance=900, ambient_temperature=20)


def settled(collector, sky, inlet, capacity_rate):
    return collector.step(sky, inlet, capacity_rate, 50_000)


@pytest.mark.parametrize(("fluid", "name", "coldest", "tolerances"), [
    (Fluid(), "Water", 1, (1e-4, 5e-4, 0.004, 0.01)),
    (Fluid("propylene", 37), "INCOMP::MPG[0.37]", -15, (0.003, 0.01, 0.025, 0.08)),
    (Fluid("ethylene", 52), "INCOMP::MEG[0.52]", -30, (0.002, 0.005, 0.03, 0.03)),
])  # fmt: skip
def test_fluid_agrees_with_coolprop(fluid, name, coldest, tolerances):
    temperatures = np.linspace(coldest, 99, 23)
    properties = {"D": fluid.density, "C": fluid.heat_capacity, "L": fluid.conductivity, "V": fluid.viscosity}
    for (key, ours), tolerance in zip(properties.items(), tolerances, strict=True):
        theirs = PropsSI(key, "T", temperatures + 273.15, "P", 1.2e5, name)
        assert ours(temperatures) == pytest.approx(theirs, rel=tolerance)
        assert ours(99) == pytest.approx(theirs[-1], rel=tolerance)


@pytest.mark.parametrize(("temperature", "humidity"), [(20, 40), (30, 90), (50, 30), (85, 5)])
def test_moist_air_agrees_with_coolprop(temperature, humidity):
    state, ratio = (
        ("T", temperature + 273.15, "P", 101_325, "R", humidity / 100),
        air.humidity_ratio(temperature, humidity),
    )
    assert ratio == pytest.approx(HAPropsSI("W", *state), rel=0.01)
    assert air.wet_bulb(temperature, ratio) == pytest.approx(HAPropsSI("B", *state) - 273.15, abs=0.1)


@pytest.mark.parametrize("capacity_rate", [0.1, 5, 170, 1e6])
def test_collector_settles_where_hottel_and_whillier_say_at_any_flow(capacity_rate):
    stagnation = 20 + 0.75 * 900 / 4
    expected = stagnation + (50 - stagnation) * math.exp(-2 * 4 / capacity_rate)
    assert settled(Collector(a1=4, a2=0), SUN, 50, capacity_rate) == pytest.approx(expected)


def test_collector_without_flow_warms_by_its_heat_capacity_up_to_stagnation():
    collector = Collector(a1=4, a2=0.01, heat_capacity=8000)
    assert collector.step(SUN, 50, 0, 10) - 20 == pytest.approx(0.75 * 900 * 10 / 8000, rel=0.01)
    excess = settled(collector, SUN, 50, 0) - 20
    assert 4 * excess + 0.01 * excess**2 == pytest.approx(0.75 * 900)


def test_incidence_modifier_agrees_with_pvlib():
    angles = np.array([0, 30, 60, 80, 88, 90, 120])
    assert [Collector(b0=0.12).modifier(angle) for angle in angles] == pytest.approx(iam.ashrae(angles, 0.12))


def test_unglazed_collector_wins_when_cool_loses_in_wind_and_chills_under_a_night_sky():
    def outlet(kind, inlet, **sky):
        return settled(Collector(kind=kind), Sky(**{"irradiance": 900, "ambient_temperature": 20} | sky), inlet, 500)

    assert outlet("unglazed", 18) > outlet("glazed", 18) > outlet("evacuated", 18)
    assert outlet("unglazed", 90) < outlet("glazed", 90) < outlet("evacuated", 90)
    assert outlet("unglazed", 30, wind_speed=4) < outlet("unglazed", 30)
    assert outlet("unglazed", 20, irradiance=0) < 20


def test_conduction_in_a_tank_follows_the_error_function():
    tank = Tank(nodes=100, u=[0], initial_temperature=[45, 35], wall_conductivity=1.7)
    tank.advance(20, 4 * 3600)
    diffusivity, heights = (0.6285 + 1.7) / (992.2 * 4179), 0.75 - 1.5 * (np.arange(100) + 0.5) / 100
    assert tank.temperatures == pytest.approx(40 + 5 * erf(heights / math.sqrt(4 * diffusivity * 4 * 3600)), abs=0.02)


@pytest.mark.parametrize(
    ("before", "after"), [([50, 20, 40], [50, 30, 30]), ([20, 30, 70], [40] * 3), ([1, 2, 4], [1, 2, 4])]
)
def test_inversions_mix_by_density(before, after):
    tank = Tank(nodes=3, u=[0], initial_temperature=before)
    tank.advance(20, 0.001)
    assert tank.temperatures == pytest.approx(after, abs=1e-4)


def test_charge_fills_a_tank_from_the_top_with_all_its_heat_in_one_long_step():
    tank = Tank(nodes=30, u=[0])
    tank.advance(20, 1000, charge=(0.09, 60))
    assert (tank.temperatures[0], tank.temperatures[-1]) == pytest.approx((60, 20), abs=0.1)
    assert tank.mean_temperature == pytest.approx(20 + 40 * 90 / (0.270 * 998.2), abs=0.01)


def test_rock_bed_gives_back_its_heat_hottest_first():
    bed = RockBed(volume=10, ua=0, initial_temperature=20)
    stored = sum(1000 * 60 * (70 - bed.blow(70, 1000, 60, upward=False)) for _ in range(100))
    assert stored == pytest.approx(13.5e6 * (np.mean(bed.temperatures) - 20))
    returned = [bed.blow(20, 1000, 60, upward=True) for _ in range(1000)]
    assert (returned[0] > 69, sum(1000 * 60 * (each - 20) for each in returned)) == (
        True,
        pytest.approx(stored, rel=1e-3),
    )
