"""Wind, wave and engine models, against published figures."""

import numpy as np
import pytest
from scipy.stats import weibull_min

from simulators.components.fuel_curve import FUEL_CURVES
from simulators.components.power_curve import PowerCurve, shear
from simulators.components.water_column import WaterColumn, wave_flux


@pytest.mark.parametrize(("rated", "published"), [(4, 0.5305), (5, 0.4053), (6, 0.3065)])
def test_capacity_factors_on_the_bangladesh_coast_are_the_papers(rated, published):
    curve = PowerCurve(cut_in=1, rated_speed=rated, exponent=1.97)
    speeds = weibull_min(1.97, scale=3.5).ppf((np.arange(4000) + 0.5) / 4000)
    assert np.mean([curve.share(speed) for speed in speeds]) == pytest.approx(published, abs=0.002)


def test_a_makers_table_is_interpolated_and_ends_in_a_cut_out():
    curve = PowerCurve(speeds=(3, 5, 10, 20), powers=(0, 100, 1000, 800))
    assert [curve.share(speed) for speed in (2, 4, 10, 15, 20, 21)] == pytest.approx([0, 0.05, 1, 0.9, 0.8, 0])


@pytest.mark.parametrize("keys", [{"cut_in": 12}, {"speeds": (3, 5)}, {"speeds": (5, 3), "powers": (0, 1)}])
def test_a_curve_that_makes_no_sense_is_refused(keys):
    with pytest.raises(ValueError, match=r"rise|same number"):
        PowerCurve(**keys)


def test_shear_gives_the_published_speeds_aloft():
    assert 5.5 * shear(70, 10, exponent=0.25) == pytest.approx(8.9, abs=0.05)
    assert 2 * shear(100, 10, roughness=1.6) == pytest.approx(4.51, abs=0.01)


def test_the_water_column_of_dorrell_and_fillet():
    assert 5 * wave_flux(2, 5, regular=True) == pytest.approx(97e3, rel=0.015)
    assert WaterColumn(rated_power=3000, width=5).output(2, 5, regular=True) == pytest.approx(1590, rel=0.002)


def test_a_water_column_shuts_down_when_the_highest_wave_of_terengganus_fit_is_too_high():
    column = WaterColumn(survival_height=1.494 * 5 + 0.01324)
    assert [column.output(height, 9) for height in (4.999, 5.001)] == [1590, 0]


def test_a_biomass_set_is_twelve_percent_efficient_at_full_load_and_less_below():
    def efficiency(kw):
        return kw * 3.6 / (15.3 * FUEL_CURVES["biomass"].rate(kw * 1000, 35e3))

    assert efficiency(10) < efficiency(35) == pytest.approx(0.12)
