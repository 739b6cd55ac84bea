"""A PV rig with plain Modbus channels and no tracker parameters, and ways to vary it."""

import daq

RIG = """
name = "bench"

[devices.dcdc]
driver = "modbus"
link = "tcp://127.0.0.1:5020"
period = "100ms"
plant = "pv"
channels.voltage = { table = "input", register = 0, type = "f32", unit = "V", resolution = 0.0061, noise = 0.0061 }
channels.current = { table = "input", register = 2, type = "f32", unit = "A", resolution = 0.0015, noise = 0.0015 }
channels.ref = { register = 10, scale = 0.01, unit = "V", writable = true, min = 5, max = 25, safe = 25 }
channels.enable = { table = "coil", register = 0, type = "bool", writable = true, safe = 0 }

[setpoints.grid]
limit = { unit = "W", min = 0, max = 200, safe = 200 }

[controllers.tracker]
type = "inccond"
inputs = { voltage = "dcdc.voltage", current = "dcdc.current" }
outputs = { voltage_ref = "dcdc.ref", enable = "dcdc.enable" }

[plants.pv]
type = "pv"
inputs.irradiance = 800
inputs.ambient_temperature = 20
inputs.cell_temperature = 25
inputs.shade = [0, 0, 0]
inputs.voltage_ref = "dcdc.ref"
inputs.enable = "dcdc.enable"

[scenarios.test]
"""
CLIMBERS = ["perturb_observe", "inccond", "dp_perturb_observe", "global_mppt"]
TRACKERS = [*CLIMBERS, "fractional_voc", "fractional_isc"]


def run(folder, tracker, duration, settings=None, events=()):
    """Each event is (at, over, {key: value})."""
    (path := folder / "bench.toml").write_text(RIG)
    timed = [{"at": at, "over": over, "set": values} for at, over, values in events]
    overrides = {"controllers.tracker.type": tracker, "scenarios.test.events": timed, **(settings or {})}
    result = daq.simulate(path, duration, scenario="test", set=overrides)
    assert [event.message for event in result.events if event.kind in ("failed", "clamp")] == []
    return result


def between(result, key, start, end=float("inf")):
    return result[key][(result.elapsed > start) & (result.elapsed <= end)]


def efficiency(result, start, end=float("inf")):
    return 100 * between(result, "pv.power", start, end).sum() / between(result, "pv.available_power", start, end).sum()


def channel(name, **keys):
    return {f"devices.dcdc.channels.{name}.{key}": value for key, value in keys.items()}


def sensors(volts, amperes, counts_of_noise=0):
    return channel("voltage", resolution=volts, noise=volts * counts_of_noise) | channel(
        "current", resolution=amperes, noise=amperes * counts_of_noise
    )


def output(port, plant_input, **keys):
    light = {"irradiance": 800, "ambient_temperature": 20, "cell_temperature": 25, "shade": [0, 0, 0]}
    return {
        "devices.dcdc.channels.ref": {"register": 10, "writable": True, "safe": 0, "min": 0, **keys},
        "controllers.tracker.outputs": {port: "dcdc.ref", "enable": "dcdc.enable"},
        "plants.pv.inputs": light | {plant_input: "dcdc.ref", "enable": "dcdc.enable"},
    }


def duty(converter, battery):
    return output("duty", "duty", scale=0.0001, max=0.95) | {
        "plants.pv.converter": converter,
        "plants.pv.battery.nominal_voltage": battery,
        "controllers.tracker.converter": converter,
    }


def electronic_load():
    return output("current_ref", "current_ref", scale=0.001, max=10, unit="A") | {"plants.pv.converter": "buck_boost"}


def bench_converter():
    return output("current_ref", "output_current_ref", scale=0.001, max=12, unit="A")
