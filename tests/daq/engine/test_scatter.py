"""Whether twice the stated scatter holds the truth 95 times in 100. The noise is made, and its truth known, here."""

import json
import math

import numpy as np
import pytest

from daq.engine.sequence.scatter import Scatter
from testbed.sensor_noise import NOISES, coverage, scatter_of


@pytest.mark.parametrize("kind", ["white", "held", "filtered"])
def test_twice_the_scatter_covers_a_mean_an_integral_and_one_scan(kind):
    """Of 200 trials, a share of 95 % has a standard deviation of 1.5 %."""
    for covered, stated_over_true in coverage(kind, scans=400, trials=200).values():
        assert 0.9 <= covered <= 0.99 and 0.85 < stated_over_true < 1.3


def test_a_long_record_of_filtered_noise_has_the_variance_that_theory_gives():
    """The mean of n values of a first-order process has the variance (1 + r) / (1 - r) / n."""
    kept, scans = math.exp(-1 / 3), 20_000
    ((stated,),) = scatter_of(NOISES["filtered"](np.random.default_rng(1), scans)).of_means()
    assert stated == pytest.approx(math.sqrt((1 + kept) / (1 - kept) / scans), rel=0.1)


@pytest.mark.parametrize(("kind", "independent"), [("white", 7000), ("held", 1400)])
def test_the_curve_of_a_charge_is_not_taken_for_slow_noise(kind, independent):
    time = np.linspace(0, 1, 7000)
    current = 1000 * np.minimum(1, np.exp((0.8 - time) * 15))
    scatter = scatter_of(current + NOISES[kind](np.random.default_rng(1), len(time)))
    assert 0.8 < scatter.of_means_about_trend()[0][0] * math.sqrt(independent) < 2
    assert scatter.of_means()[0][0] == pytest.approx(current.std(ddof=1) / math.sqrt(7000), rel=0.01)


def test_a_load_that_is_switched_in_mid_step_leaves_its_integral_sure():
    current = np.where(np.arange(3000) < 1234, 0, 1000) + NOISES["held"](np.random.default_rng(1), 3000)
    assert scatter_of(current).of_means_about_trend()[0][0] < 1000 / 3000  # the doubt of one scan in its time


def test_noise_behind_a_steep_filter_is_not_taken_for_a_curve():
    window = np.hanning(40)
    noise = np.convolve(np.random.default_rng(1).normal(size=10_000), window / window.sum(), "valid")
    assert scatter_of(noise).of_means()[0][0] == pytest.approx(1 / math.sqrt(10_000), rel=0.25)


def test_noise_that_two_channels_share_still_cancels_and_a_restart_changes_nothing():
    whole, resumed = Scatter([0.0, 0.0]), Scatter([0.0, 0.0])
    for at, value in enumerate(NOISES["held"](np.random.default_rng(1), 500).tolist()):
        if at == 333:
            resumed = Scatter([0.0, 0.0], json.loads(json.dumps(resumed.saved)))
        for scatter in (whole, resumed):
            scatter.add([value, 3 * value])
    (one,), (shared, own) = whole.of_means()
    assert (shared, own) == pytest.approx((3 * one, 0)) and resumed.of_means() == whole.of_means()


@pytest.mark.parametrize("kind", ["white", "held", "filtered"])
def test_a_step_of_thirty_scans_is_covered_too(kind):
    for covered, stated_over_true in coverage(kind, scans=30, trials=300).values():
        assert covered >= 0.87 and stated_over_true < (1.1 if kind == "white" else 1.7)
