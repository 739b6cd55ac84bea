import pytest

import daq
from simulators.components.pv_array import PvArray
from testbed.pv_rigs import between

LOADS = [
    *({"load_voltage": volts} for volts in (5, 12, 17, 21)),
    *({"load_voltage": 0, "load_resistance": ohms} for ohms in (1, 3.76, 6, 100)),
    *({"load_voltage": 0, "load_current": amperes} for amperes in (0.5, 4.6)),
    {"load_voltage": 12.5, "load_resistance": 1},
]


@pytest.mark.parametrize("shade", [[0, 0, 0], [0, 0, 0.7]])
@pytest.mark.parametrize("load", LOADS, ids=str)
def test_the_supply_settles_on_the_curve_whatever_the_load(load, shade):
    settings = {f"plants.load.inputs.{port}": value for port, value in load.items()}
    result = daq.simulate("pv-emulator", 40, set=settings | {"plants.pv.inputs.shade": shade})
    curve = PvArray().curve_at(1000, 25, shade)
    for voltage, current in zip(between(result, "load.voltage", 30), between(result, "load.current", 30), strict=True):
        assert curve.current(voltage + 0.05) - 0.01 <= current <= curve.current(voltage - 0.05) + 0.01
        assert current > 0.1


def test_the_supply_follows_a_cloud_and_a_charger_that_moves():
    result = daq.simulate("pv-emulator", scenario="cloud")
    for time, irradiance in ((25, 1000), (55, 300), (85, 1000), (115, 1000)):
        expected = PvArray().curve_at(irradiance, 25).current(result.at("load.voltage", time))
        assert result.at("load.current", time) == pytest.approx(expected, abs=0.01)
