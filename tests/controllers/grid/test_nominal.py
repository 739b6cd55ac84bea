import math

import pytest

from controllers.grid.droop import Droop, DroopOutputs
from controllers.grid.frequency_watt import FrequencyWatt, FrequencyWattInputs
from controllers.grid.nominal import NominalFrequency
from controllers.grid.supervisor import Supervisor, SupervisorInputs
from controllers.grid.volt_var import VoltVar, VoltVarInputs
from controllers.grid.volt_watt import VoltWatt, VoltWattInputs


@pytest.mark.parametrize(
    ("readings", "nominal"),
    [
        ([59.9], 60),
        ([0, math.nan, 50.2], 50),
        ([*range(61)], 60),  # a set that runs up
        ([50] * 11 + [56, 60], 50),
        ([60, 54], 60),
    ],
)
def test_the_nominal_frequency_is_taken_from_the_readings_and_then_kept(readings, nominal):
    found = NominalFrequency(None)
    assert [found(reading, 1.0) for reading in readings][-1] == nominal


def test_a_stated_frequency_that_the_grid_contradicts_is_refused():
    with pytest.raises(ValueError, match="nominal_frequency is 50 Hz, but it reads 60 Hz"):
        FrequencyWatt(nominal_frequency=50).step(FrequencyWattInputs(60), 1)


def test_a_supervisor_stays_on_a_sound_60_hz_grid():
    law = Supervisor()
    assert not any(law.step(SupervisorInputs(60, 400, grid_closed=1), 0.1).grid_open for _ in range(30))


@pytest.mark.parametrize("volts", [120, 231, 478, 11_000])
@pytest.mark.parametrize(("law", "inputs"), [(VoltVar, VoltVarInputs), (VoltWatt, VoltWattInputs)])
def test_another_systems_voltage_is_refused(law, inputs, volts):
    with pytest.raises(ValueError, match="nominal_voltage is 400 V"):
        law().step(inputs(volts), 1)


@pytest.mark.parametrize("volts", [[400, 230], [0, 120, 230, 400, 230], [320]])
def test_a_sag_or_a_black_start_is_not_taken_for_another_system(volts):
    law = VoltVar(response_time=0)
    assert [law.step(VoltVarInputs(each), 1) for each in volts][-1].reactive_power_ref == pytest.approx(4400)


def test_a_droop_whose_channel_cannot_reach_its_nominal_frequency_is_refused():
    with pytest.raises(ValueError, match="nominal_frequency is 50, but its channel runs from 59 to 61"):
        Droop().configure(DroopOutputs(59, 360), DroopOutputs(61, 440))
