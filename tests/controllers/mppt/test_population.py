"""A slice of `python -m benchmarks.mppt_population`."""

from statistics import fmean

from controllers.mppt.global_mppt import GlobalMppt
from controllers.mppt.perturb_observe import PerturbObserve
from simulators.components.pv_array import Shadow
from simulators.components.single_diode import Module
from testbed.populations import population, strings


def both(string, light):
    return strings.efficiencies(string, light, [GlobalMppt(), PerturbObserve()])


def test_a_shadow_that_crosses_ten_modules_in_five_minutes_costs_no_more_than_with_perturb_and_observe():
    module = Module(41.96, 13.11, 49.9, 14.0, 0.045, -0.275)
    ours, plain = both(strings.String(module, 10, 1000, Shadow(0.7, 8, 300), 12, 0.1, 0.005, 0.5), "moving shade")
    assert ours > plain > 98


def test_on_drawn_strings_searching_costs_little_and_shade_is_followed():
    quick = [string for string in population(strings.draw, 1, 20) if string.shadow.period < 3000 * string.period][:8]
    assert min(both(string, "even")[0] for string in quick) > 99.5
    ours, plain = zip(*(both(string, "moving shade") for string in quick), strict=True)
    assert fmean(ours) > max(95, fmean(plain))


def test_a_slow_converters_lag_is_not_taken_for_its_lowest_voltage():
    module = Module(62.78, 2.23, 79.95, 2.51, 0.008, -0.291, power_coefficient=-0.298)
    string = strings.String(module, 14, 922, Shadow(0.585, 15.05, 358), 16, 0.114, 1.27, 0.623)
    assert strings.efficiencies(string, "still shade", [GlobalMppt()])[0] > 99
