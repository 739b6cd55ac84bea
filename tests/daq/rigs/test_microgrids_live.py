import numpy as np
import pytest

from testbed.live_microgrids import agc_through_a_broker_outage, islanding_live_and_simulated


def test_islanding_through_modbus_in_real_time_matches_simulate(tmp_path):
    for _, live, simulated in islanding_live_and_simulated(tmp_path).values():
        furthest = [np.abs(frequencies - 50).max() for frequencies in (live, simulated)]
        assert furthest[1] > 0.1
        assert furthest[0] == pytest.approx(furthest[1], abs=0.02)


@pytest.mark.timeout(600)
def test_two_processes_do_agc_through_mosquitto_and_stay_on_droop_when_it_dies(tmp_path, mosquitto):
    stages = agc_through_a_broker_outage(tmp_path, mosquitto)
    frequencies = stages["no broker, 12 kW less load"][:, 1]
    assert frequencies.min() > 49.98 and frequencies.max() < 50.15
