import pytest

import daq
from daq.core.errors import InputError

RIG = """
name = "sixty"

[plants.network]
type = "network"
period = "20ms"
nominal_frequency = 60
nominal_voltage = 480
buses = ["a"]
storage.store = { bus = "a", rating = "30 kVA", capacity = "20 kWh" }
inputs = { store_frequency_ref = "droop.frequency_ref", store_voltage_ref = "droop.voltage_ref" }

[plants.droop]
type = "droop"
period = "20ms"
inputs = { power = "network.store_power", reactive_power = "network.store_reactive_power" }
"""


@pytest.fixture
def rig(tmp_path):
    (path := tmp_path / "sixty.toml").write_text(RIG)
    return path


def test_a_droop_works_to_its_networks_nominal_values(rig):
    result = daq.simulate(rig, 1)
    assert [result["network.a_frequency"][-1], result["network.a_voltage"][-1]] == pytest.approx([60, 480])


def test_a_stated_voltage_stands(rig):
    result = daq.simulate(rig, 1, set={"plants.droop.nominal_voltage": 470})
    assert result["network.a_voltage"][-1] == pytest.approx(470)


def test_a_frequency_that_contradicts_the_network_is_refused(rig):
    with pytest.raises(InputError, match="is 50 Hz, but the network's is 60 Hz"):
        daq.simulate(rig, 1, set={"plants.droop.nominal_frequency": 50})
