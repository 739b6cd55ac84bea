import numpy as np
import pytest

from controllers.pv.charger import Charger, ChargerInputs, Stage
from testbed import pv_rigs
from testbed.pv_rigs import between, channel, duty, efficiency, run

LIMITED = {"controllers.tracker.inputs.power_limit": "grid.limit"}
BENCHES = [{}, channel("ref", delay=0.2), duty("buck", 12), pv_rigs.bench_converter()]
CHARGING = {
    "controllers.charger": {
        "type": "charger",
        "capacity": 4,
        "max_c_rate": 2,
        "tail_c_rate": 0.1,
        "inputs": {"voltage": "pv.output_voltage", "current": "pv.output_current", "temperature": 25},
    },
    "controllers.tracker.inputs.power_limit": "charger.power_limit",
    "plants.pv.battery": {"capacity": 4, "initial_soc": 0},
    "plants.pv.inputs.irradiance": 300,
}


@pytest.mark.parametrize("tracker", ["inccond", "global_mppt"])
@pytest.mark.parametrize("bench", BENCHES)
def test_the_power_is_held_at_a_limit_right_of_the_peak_and_let_go_again(tmp_path, tracker, bench):
    limits = [(15, 0, 40), (30, 0, 5), (45, 0, 0), (55, 0, 200)]
    result = run(tmp_path, tracker, 100, bench | LIMITED, [(at, over, {"grid.limit": w}) for at, over, w in limits])
    assert between(result, "pv.power", 20, 30) == pytest.approx(40, abs=0.3)
    assert between(result, "pv.power", 35, 45) == pytest.approx(5, abs=0.3)
    assert between(result, "pv.power", 47, 55).max() == 0
    assert between(result, "pv.voltage", 20, 45).min() > 19
    assert efficiency(result, 80) > 98


def test_a_cloud_hands_a_limited_string_back_to_tracking_without_a_bump(tmp_path):
    events = [(0, 0, {"grid.limit": 50}), (20, 20, {"pv.irradiance": 400}), (50, 20, {"pv.irradiance": 800})]
    result = run(tmp_path, "inccond", 90, LIMITED, events)
    best = np.minimum(between(result, "pv.available_power", 15), 50)
    assert between(result, "pv.power", 15) == pytest.approx(best, rel=0.04)


@pytest.fixture(scope="module")
def charge(tmp_path_factory):
    battery = {"plants.pv.battery": {"capacity": 4, "initial_soc": 75}, "plants.pv.inputs.irradiance": 150}
    cloud = [(300, 10, {"pv.irradiance": 30}), (400, 10, {"pv.irradiance": 150}), (5000, 0, {"pv.load_current": 3})]
    return run(
        tmp_path_factory.mktemp("charge"), "global_mppt", 6000, CHARGING | battery | {"simulation.step": 0.4}, cloud
    )


def test_a_battery_goes_through_bulk_absorption_and_float_and_back_under_load(charge):
    stage, voltage = charge["charger.stage"], charge["pv.output_voltage"]
    changes = np.flatnonzero(np.diff(stage))
    assert stage[[0, *(changes + 1)]].tolist() == [Stage.BULK, Stage.ABSORPTION, Stage.FLOAT, Stage.BULK]
    absorbing, floating, _ = charge.elapsed[changes]
    assert efficiency(charge, 30, absorbing - 5) > 99
    assert voltage.max() < 14.4 * 1.01
    assert between(charge, "pv.output_voltage", floating - 300, floating) == pytest.approx(14.4, abs=0.07)
    assert between(charge, "pv.output_voltage", floating + 30, 4999) == pytest.approx(13.62, abs=0.07)
    assert efficiency(charge, 5100) > 99


def test_the_current_is_kept_to_the_batterys_limit(tmp_path):
    small = {"controllers.charger.capacity": 20, "controllers.charger.max_c_rate": 0.1, "plants.pv.battery": {}}
    result = run(tmp_path, "inccond", 40, CHARGING | small | {"plants.pv.inputs.irradiance": 1000})
    assert between(result, "pv.output_current", 20) == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize(("temperature", "target"), [(25, 14.4), (5, 14.88), (40, 14.04), (-30, 15.0), (90, 13.8)])
def test_the_target_falls_4_mv_a_cell_for_each_kelvin_within_bounds(temperature, target):
    assert Charger().step(ChargerInputs(12.5, 5, temperature), 0.1).voltage_ref == pytest.approx(target)


def test_a_cloud_is_not_taken_for_a_full_battery():
    charger = Charger()
    stages = [
        charger.step(ChargerInputs(voltage, current), 100).stage for voltage, current in [(14.4, 20), (13, 1)] * 5
    ]
    assert set(stages) == {Stage.ABSORPTION}
    assert charger.step(ChargerInputs(14.4, 1), 100).stage is Stage.FLOAT
