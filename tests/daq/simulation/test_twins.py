"""Twins in virtual time. The reference is the rig's own plant, which the twin sees only through the devices."""

import numpy as np
import pytest

import daq
from daq.core.errors import InputError
from daq.rig.load import load_rig
from testbed.manual import examples
from testbed.oven import OVEN

TWIN = examples("docs/studies.md", "toml")[1]
QUIET = {"devices.io.channels.air.noise": 0}
METER = {"table": "input", "register": 2, "type": "f32", "unit": "%", "signal": "io.heater"}
SCENARIO = "\n[scenarios.s]\nevents = [{}]\n"


@pytest.fixture
def oven(tmp_path):
    def write(more="", rig=OVEN):
        (tmp_path / "oven.toml").write_text(f"{rig}\n{TWIN}\n{more}")
        return tmp_path / "oven.toml"

    return write


def raised(run):
    return [((event.time - run.start) / 1e9, event.message) for event in run.events if event.kind == "alarm"]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"devices.io.channels.air.delay": 3, "devices.io.channels.heater.delay": 2},
        {"plants.oven.period": "250ms"},
        {"plants.oven.period": "4s"},
        {"plants.oven.inputs.heater": "io.meter", "devices.io.channels.meter": METER},
    ],
    ids=["plain", "delays", "fast plant", "slow plant", "a sensor"],
)
def test_a_true_model_leaves_no_residual_while_the_rig_moves(oven, keys):
    keys = QUIET | keys | {"twins.model.warm_up": 20}
    run = daq.simulate(oven(), "4min", set=keys)
    assert np.ptp(run["io.air"][run.elapsed > 22]) > 20
    assert np.isnan(run["model.air_residual"][run.elapsed < 20]).all()
    assert np.abs(run["model.air_residual"][run.elapsed > 22]).max() < 1e-4


def test_a_drifting_sensor_is_its_residual_and_the_twin_changes_nothing(oven):
    rig = OVEN.replace('"20 + lag', '"20 + drift + lag').replace("inputs.heater", "inputs.drift = 0\ninputs.heater")
    path = oven(SCENARIO.format('{ at = 400, set = { "oven.drift" = 5 }, over = 500 }'), rig)
    run = daq.simulate(path, "15min", scenario="s", set=QUIET)
    assert run["model.air_residual"][[350, 500, 900]] == pytest.approx([0, 1, 5], abs=1e-3)
    assert [time for time, _ in raised(run)] == [pytest.approx(400 + 200 + 30, abs=2)]
    off = {"twins.model.enabled": False, "alarms.drift.enabled": False}
    assert (daq.simulate(path, "15min", scenario="s", set=QUIET | off)["io.heater"] == run["io.heater"]).all()


@pytest.mark.parametrize(("lasts", "doubt"), [(1, 0), (30, 300)])
def test_a_gap_in_an_input_is_a_gap_and_a_long_one_needs_a_new_warm_up(oven, lasts, doubt):
    fault = f'{{ at = 400, fault = {{ device = "supply", kind = "corrupt", for = {lasts} }} }}'
    supply = '[devices.supply]\ndriver = "modbus"\nlink = "tcp://127.0.0.1:5021"\nchannels.heater'
    rig = OVEN.replace("channels.heater", supply).replace("io.heater", "supply.heater")
    run = daq.simulate(oven(SCENARIO.format(fault), rig), "14min", scenario="s")
    unfed = np.flatnonzero(np.isnan(run["supply.heater"]))
    gaps = np.flatnonzero(np.isnan(run["model.air_residual"]))
    assert np.isfinite(run["io.air"]).all()
    assert gaps.tolist() == [*range(300), *range(400, unfed[-1] + 1 + doubt)]
    assert ["is stale" in message for _, message in raised(run)] == ([True, False] if doubt else [])  # and normal again


def test_a_twin_that_never_gets_its_inputs_raises_its_alarm(oven):
    run = daq.simulate(oven(SCENARIO.format('{ at = 0, fault = { device = "io", kind = "silence" } }')), scenario="s")
    assert [(time, "never arrived" in message) for time, message in raised(run)] == [(333, True)]


def test_a_twin_whose_plant_raises_is_a_gap_and_starts_again(oven, tmp_path):
    (tmp_path / "shy.py").write_text(
        "from dataclasses import dataclass\n"
        "@dataclass\nclass In:\n    power: float = 1.0\n"
        "@dataclass\nclass Out:\n    air: float\n"
        "class Shy:\n    def step(self, inputs: In, dt: float) -> Out:\n        return Out(20 / inputs.power)\n"
    )
    plant = '[plants.oven]\ntype = "shy.py:Shy"\n[setpoints.by]\nhand = { min = 0, max = 1, safe = 1 }\n'
    events = SCENARIO.format('{ at = 10, set = { "by.hand" = 0 }, for = 5 }')
    keys = {"twins.model.warm_up": 0, "twins.model.inputs": {"oven.power": "by.hand"}}
    run = daq.simulate(oven(events, OVEN.partition("[plants")[0] + plant), "2min", scenario="s", set=keys)
    assert np.flatnonzero(np.isnan(run["model.air"])).tolist() == [*range(11, 71)]
    told = [(event.kind, "ZeroDivisionError" in event.message) for event in run.events if event.subject == "model"]
    assert told == [("failed", True), ("resume", False)]


def test_a_bundled_collector_is_followed_from_its_sensors_and_the_suns_position():
    twin = {"channels": {"outlet": "logger.glazed_outlet", "flow": "io.glazed_flow"}, "warm_up": 0}
    run = daq.simulate("thermosyphon", "2h", set={"twins.model": twin})
    assert np.ptp(run["model.outlet"]) > 10
    assert np.std(run["model.outlet_residual"]) < 0.05  # the sensor's noise is 0.03 K
    assert abs(np.mean(run["model.flow_residual"])) < 1e-5


@pytest.mark.parametrize(("scenario", "alarms"), [("clean-filter", 0), ("clogged-filter", 1)])
def test_the_stations_clogged_filter_is_found_while_the_fan_still_hides_it(scenario, alarms):
    run = daq.simulate("pi-station", scenario=scenario, set={"simulation.step": "10s"})
    assert len(raised(run)) == alarms
    for time, message in raised(run):
        assert (time > 3600, "Clean the fan's filter" in message) == (True, True)
        assert run["fan.duty"][run.elapsed <= time][-1] < 100


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"controllers.loop.inputs.measurement": "model.air"}, "a twin drives nothing"),
        ({"plants.oven.inputs.heater": "model.air"}, "a twin drives nothing"),
        ({"derived.d.x": "model.air", "interlocks.i": {"when": "d.x > 1", "set": {"io.heater": 0}}}, "drives nothing"),
        ({"sequences.s": {"while": "model.air < 90", "steps": [{"hold": 1}]}}, "a twin drives nothing"),
        ({"twins.model.channels.air": "io.iar"}, 'did you mean "io.air"'),
        ({"twins.model.channels.air": "io.heater"}, "measures no plant"),
        ({"twins.model.inputs": {"io.heatr": 1}}, 'did you mean "io.heater"'),
        ({"twins.model.inputs": {"io.heater": "oven.air"}}, "is only simulated"),
        ({"twins.model.inputs": {"io.heater": "io.air"}}, "this takes %"),
        ({"plants.oven.inputs.heater": "weather.irradiance"}, "which no sensor measures"),
        ({"twins.other.channels.air": "io.air"}, "warm_up"),
    ],
)
def test_what_a_twin_cannot_do_is_refused(oven, keys, message):
    with pytest.raises(InputError, match=message):
        load_rig(oven(), keys)


def test_the_residual_of_a_gauge_pressure_holds_no_atmosphere(oven):
    rig = OVEN.replace("°C", "barg")
    run = daq.simulate(oven('[derived.d]\noff = { expr = "model.air_residual", unit = "kPa" }', rig), "6min", set=QUIET)
    assert run["d.off"][-1] == pytest.approx(0, abs=0.01)
