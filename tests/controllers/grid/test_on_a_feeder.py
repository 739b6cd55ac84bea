"""The grid-following controllers, wired by a rig file to a PV inverter at the end of a weak feeder."""

import pytest

import daq

FEEDER = """
name = "feeder"

[devices.pv]
driver = "lab-unit"
link = "tcp://127.0.0.1:5020"
period = "1s"
plant = "network.pv"
channels.power_ref = { writable = true, unit = "kW", min = 0, max = 10, safe = 0 }
channels.reactive_power_ref = { writable = true, min = -5000, max = 5000, safe = 0 }

[devices.meter]
driver = "lab-unit"
link = "tcp://127.0.0.1:5021"
period = "5s"
only = ["power"]
channels.power = { signal = "network.feeder_power", delay = "2s" }

[plants.network]
type = "network"
buses = ["street", "house"]
grids.grid = { bus = "street" }
lines.feeder = { from = "street", to = "house", resistance = 1.6, reactance = 0.6 }
inverters.pv = { bus = "house", rating = "12 kVA" }
loads.home = { bus = "house", demand = 1000, voltage_exponent = 0, power_factor = 1 }
inputs = { pv_power_ref = "pv.power_ref", pv_reactive_power_ref = "pv.reactive_power_ref" }
"""


def simulate(folder, tables, **options):
    (folder / "feeder.toml").write_text(FEEDER + tables)
    return daq.simulate(folder / "feeder.toml", 300, **options)


def test_the_three_support_functions_settle_together_on_their_curves(tmp_path):
    tables = """
    [controllers.reactive]
    type = "volt_var"
    curve = [[1.02, 0], [1.1, -0.4]]
    inputs.voltage = "pv.voltage"
    outputs.reactive_power_ref = "pv.reactive_power_ref"

    [controllers.ceiling]
    type = "volt_watt"
    inputs.voltage = "pv.voltage"

    [controllers.active]
    type = "frequency_watt"
    inputs = { frequency = "pv.frequency", power_limit = "ceiling.power_limit" }
    outputs.power_ref = "pv.power_ref"

    [scenarios.surplus]
    events = [{ at = 150, set = { "network.grid_frequency_ref" = 50.536 } }]
    """
    result = simulate(tmp_path, tables, scenario="surplus")
    voltage, power = result.at("pv.voltage", 149) / 400, result.at("pv.power", 149)
    assert 1.06 < voltage < 1.1
    assert power == pytest.approx(10_000 * (1.1 - voltage) / 0.04, abs=5)
    assert result.at("pv.reactive_power", 149) == pytest.approx(-4000 * (voltage - 1.02) / 0.08, abs=5)
    assert result.at("pv.power", 300) == pytest.approx(power - 10_000 * 0.5 / (50 * 0.05), abs=5)


@pytest.mark.parametrize("step", [500, -500])
def test_zero_export_settles_on_a_meter_that_is_polled_slowly_and_late(tmp_path, step):
    tables = f"""
    [controllers.export]
    type = "zero_export"
    inputs = {{ grid_power = "meter.power", power = "pv.power" }}
    outputs.power_ref = "pv.power_ref"

    [scenarios.kettle]
    events = [{{ at = 151, set = {{ "network.home_demand" = {1000 + step} }} }}]
    """
    imported = simulate(tmp_path, tables, scenario="kettle")["network.feeder_power"]
    assert imported[151] == pytest.approx(step, abs=10)
    assert abs(imported[211:]).max() < 25 and (imported[151:] / step).min() > -0.05


def test_a_pid_holds_the_voltage_and_keeps_within_its_channels_limits(tmp_path):
    tables = """
    [controllers.hold]
    type = "pid"
    kp = 0.05
    ki = 0.05
    inputs = { measurement = "pv.voltage", setpoint = 410 }
    outputs.output = "pv.power_ref"
    """
    assert simulate(tmp_path, tables)["pv.voltage"][-1] == pytest.approx(410, abs=0.01)
    beyond = simulate(tmp_path, tables, set={"controllers.hold.inputs.setpoint": 500})
    assert beyond["hold.output"].max() == 10
