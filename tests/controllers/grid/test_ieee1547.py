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
