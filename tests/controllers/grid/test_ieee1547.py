import math

import numpy as np
import pytest

from controllers.grid.frequency_watt import FrequencyWatt, FrequencyWattInputs
from controllers.grid.volt_var import VoltVar
from testbed.grid_oracles import SUPPORT_CASES, grid_event, opender_powers, our_powers


@pytest.mark.parametrize("name", SUPPORT_CASES)
def test_grid_support_agrees_with_opender_within_a_fifth_of_a_per_cent_of_the_rating(name):
    theirs = opender_powers(**SUPPORT_CASES[name])
    assert np.ptp(theirs, axis=0).max() > 0.3
    assert our_powers(**SUPPORT_CASES[name]) == pytest.approx(theirs, abs=0.002)


def test_frequency_watt_agrees_with_opender_through_the_british_power_cut(field_data):
    event = grid_event(field_data)
    assert event["frequencies"].min() / 1.2 < 48.9
    theirs = opender_powers(**event)
    assert theirs[:, 0].max() > 0.9
    assert our_powers(**event) == pytest.approx(theirs, abs=0.002)


def test_storage_charges_on_a_high_frequency():
    law = FrequencyWatt(rated_power=1000, min_power=-1000, response_time=0, deadband=0)
    assert law.step(FrequencyWattInputs(50.5, power_ref=0), 1).power_ref == pytest.approx(-200)


@pytest.mark.parametrize(
    ("curve", "cause"), [(((1.02, 0), (0.98, 0)), "rising voltage"), (((230, 0.4), (250, 0)), "per unit")]
)
def test_a_bad_curve_is_refused(curve, cause):
    with pytest.raises(ValueError, match=cause):
        VoltVar(curve=curve)


@pytest.mark.parametrize("deadband", [0, 0.01, 0.036])
@pytest.mark.parametrize("offset", [0, 0.1, -0.1])
def test_a_new_setpoint_is_followed_on_a_grid_that_is_never_at_nominal(deadband, offset):
    law = FrequencyWatt(deadband=deadband)
    for now in range(300):
        frequency = 50 + offset + 0.02 * math.sin(now / 9) * (now < 200)
        power = law.step(FrequencyWattInputs(frequency, power_ref=4000 if now < 100 else 7000), 1).power_ref
    assert power == pytest.approx(7000 - 4000 * np.sign(offset) * (0.1 - deadband), abs=1)


def test_with_no_deadband_the_morning_sun_is_followed():
    law = FrequencyWatt(deadband=0)
    powers = [law.step(FrequencyWattInputs(50.01, min(10 * now, 8000)), 1).power_ref for now in range(900)]
    assert powers[-1] == pytest.approx(8000 - 4000 * 0.01, abs=1)
