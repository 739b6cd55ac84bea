import numpy as np
import pytest

import daq
from daq.core.errors import InputError
from testbed import pv_rigs
from testbed.pv_rigs import CLIMBERS, TRACKERS, between, channel, duty, efficiency, run, sensors

MISREAD = {"derived.off.voltage": {"expr": "1.04 * dcdc.voltage", "unit": "V"}}
LARGE = {"vmp": 41.1, "imp": 10.95, "voc": 49.3, "isc": 11.6, "voc_coefficient": -0.27}
BENCHES = {
    "from the lower limit": channel("ref", safe=5) | channel("enable", safe=1),
    "from a short circuit": channel("ref", min=0, safe=0) | {"plants.pv.converter": "buck_boost"} | sensors(1e-6, 1e-7),
    "with a range that ends below open circuit": channel("ref", max=18, safe=18),
    "with a range far too wide": channel("ref", min=0, max=600, safe=600),
    "on a string of twelve": channel("ref", max=650, safe=650) | {"plants.pv.series": 12, "plants.pv.module": LARGE},
    "on thin film": {"plants.pv.curve": "thin_film"},
    "with noiseless sensors": sensors(1e-6, 1e-7),
    "with 8-bit sensors": sensors(0.1, 0.0234),
    "with a coarse reference": channel("ref", scale=0.25),
    "with a voltage sensor 4 % off": MISREAD | {"controllers.tracker.inputs.voltage": "off.voltage"},
    "with a current sensor later than the voltage's": channel("current", delay=0.1),
    "on a late converter": channel("ref", delay=0.5),
    "on a slow converter": {"plants.pv.response_time": 0.5},
    "at one scan a second": {"devices.dcdc.period": 1},
    "by a buck's duty": duty("buck", 12),
    "by a boost's duty": duty("boost", 48),
    "by a buck-boost's duty": duty("buck_boost", 12),
    "by a Ćuk's duty": duty("cuk", 24),
    "by an electronic load": pv_rigs.electronic_load(),
}


@pytest.mark.parametrize("tracker", CLIMBERS)
@pytest.mark.parametrize("bench", BENCHES)
def test_a_tracker_with_no_parameters_finds_the_peak(tmp_path, tracker, bench):
    assert efficiency(run(tmp_path, tracker, 90, BENCHES[bench]), 50) > 99.3


@pytest.mark.parametrize("tracker", CLIMBERS)
def test_a_bench_converter_is_kept_from_collapsing_the_string(tmp_path, tracker):
    result = run(tmp_path, tracker, 120, pv_rigs.bench_converter())
    assert efficiency(result, 20) > 98
    assert np.mean(between(result, "pv.voltage", 20) < 14) < 0.02


@pytest.mark.parametrize("tracker", CLIMBERS)
def test_a_peak_below_the_converters_reach_is_approached_as_nearly_as_can_be(tmp_path, tracker):
    result = run(tmp_path, tracker, 90, {"plants.pv.battery.nominal_voltage": 17.5})
    assert between(result, "pv.power", 20).mean() > 0.99 * result["pv.power"].max()


@pytest.mark.parametrize("tracker", CLIMBERS)
@pytest.mark.parametrize("bench", [{}, channel("ref", min=0) | sensors(1e-6, 1e-7), duty("buck", 12)])
def test_the_peak_is_found_again_after_a_night_and_after_a_lamp_comes_on(tmp_path, tracker, bench):
    light = [(0, 0, 0), (10, 40, 300), (70, 30, 0), (130, 0, 900)]
    result = run(tmp_path, tracker, 170, bench, [(at, over, {"pv.irradiance": value}) for at, over, value in light])
    assert efficiency(result, 50, 70) > 99
    assert efficiency(result, 150) > 99


@pytest.mark.parametrize("tracker", TRACKERS)
@pytest.mark.parametrize(("voltage", "current"), [(17.3, 4.6), (21.9, 0), (0, 0), (-0.1, -0.1), (900, 1)])
def test_a_fixed_reading_keeps_the_reference_in_range(tmp_path, tracker, voltage, current):
    fixed = sensors(0.01, 0.001) | channel("voltage", signal=voltage) | channel("current", signal=current)
    reference = run(tmp_path, tracker, 40, fixed)["tracker.voltage_ref"]
    assert 5 <= reference.min() <= reference.max() <= 25
    assert np.ptp(reference) > 0.1 or not 5 < voltage < 25


@pytest.mark.parametrize("tracker", CLIMBERS)
def test_tracking_goes_on_from_where_an_operator_left_the_reference(tmp_path, tracker):
    events = [{"at": 10, "set": {"dcdc.ref": 13}}, {"at": 20, "release": ["dcdc.ref"]}]
    result = run(tmp_path, tracker, 50, {"scenarios.test.events": events})
    assert between(result, "pv.voltage", 20, 20.3) == pytest.approx(13, abs=0.5)
    assert efficiency(result, 40) > 99.7


@pytest.mark.parametrize("tracker", CLIMBERS)
def test_a_rise_of_50_w_a_second_does_not_lead_the_tracker_away(tracker):
    result = daq.simulate("pv-bench", scenario="ramp", set={"controllers.tracker.type": tracker})
    assert np.abs(between(result, "pv.voltage", 30, 44) / between(result, "pv.mpp_voltage", 30, 44) - 1).max() < 0.04
    assert efficiency(result, 30, 44) > 99.7


def test_the_textbook_tracker_does_walk_away_on_that_rise():
    textbook = {"controllers.tracker.drift_check": 0, "controllers.tracker.adaptive": False}
    assert efficiency(daq.simulate("pv-bench", scenario="ramp", set=textbook), 30, 44) < 97


def test_an_adaptive_step_reaches_the_peak_sooner_than_a_fixed_one(tmp_path):
    def arrival(adaptive):
        start = channel("ref", safe=7) | channel("enable", safe=1) | {"plants.pv.battery.nominal_voltage": 6}
        result = run(tmp_path, "inccond", 60, start | {"controllers.tracker.adaptive": adaptive})
        return result.elapsed[1:][result["pv.power"][1:] > 0.99 * result["pv.available_power"][1:]][0]

    assert arrival(True) < arrival(False) / 2


# The paper's figures at 1000 W/m² and 25 °C, which are floors: it gives no step size or period.
PUBLISHED = {"perturb_observe": 94.32, "inccond": 98.45, "fractional_voc": 90, "fractional_isc": 90}


@pytest.mark.parametrize("tracker", PUBLISHED)
@pytest.mark.parametrize("scenario", ["irradiance-steps", "temperature-steps"])
def test_the_published_efficiencies_are_beaten_at_every_step(tracker, scenario):
    result = daq.simulate("pv-bench", scenario=scenario, set={"controllers.tracker.type": tracker})
    assert result.at("pv.available_power", 20) == pytest.approx(17.3 * 4.6, rel=0.002)
    assert result.at("pv.available_power", 20) > result.at("pv.available_power", 50) > result["pv.available_power"][-1]
    assert min(efficiency(result, start, start + 29.9) for start in (0, 30, 60)) > PUBLISHED[tracker]


def test_the_fractional_methods_hold_their_fractions_and_pay_for_their_pauses(tmp_path):
    light = {"plants.pv.inputs.irradiance": 1000, "plants.pv.converter": "buck_boost"}
    by_voltage, by_current = (run(tmp_path, tracker, 65, light) for tracker in ("fractional_voc", "fractional_isc"))
    assert np.median(by_voltage["pv.voltage"]) == pytest.approx(0.76 * 21.9, rel=0.003)
    assert np.median(by_current["pv.current"]) == pytest.approx(0.9 * 5.0, rel=0.01)
    assert (between(by_voltage, "pv.power", 5) == 0).sum() in range(4, 9)
    assert (between(by_current, "pv.voltage", 5) < 6).sum() in range(4, 9)


@pytest.mark.parametrize(("tracker", "lost"), [("fractional_voc", 0.7), ("fractional_isc", 0.2), ("inccond", 0.7)])
def test_the_simple_methods_miss_the_peak_in_partial_shade(tracker, lost):
    settings = {"controllers.tracker.type": tracker, "plants.pv.inputs.shade": [0, 0, lost]}
    assert efficiency(daq.simulate("pv-bench", 50, scenario="shade", set=settings), 10) < 85


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"controllers.tracker.outputs": {"enable": "dcdc.enable"}}, "wire one of the outputs"),
        (pv_rigs.output("duty", "duty", max=255), "a duty cycle runs from 0 to 1"),
        ({"plants.pv.inputs.shade": [0] * 4}, "only 3"),
        ({"plants.pv.inputs.duty": 0.5}, "exactly one"),
    ],
)
def test_wrong_wiring_is_refused_with_its_cause(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, "inccond", 1, settings)


@pytest.mark.parametrize(("tracker", "late"), [("global_mppt", 0.1), ("global_mppt", 0.2), ("inccond", 0.2)])
def test_a_late_current_sensor_is_found_out_whatever_the_noise(tmp_path, tracker, late):
    for seed in range(12):
        result = run(tmp_path, tracker, 40, channel("current", delay=late) | {"simulation.seed": seed})
        assert efficiency(result, 25) > 99.5, seed


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 17.0", "must yield each voltage, and not return it"),
        ("yield float('nan')", "must yield a voltage or None, not nan"),
        ("yield 17, 4", "must yield a voltage or None, not (17, 4)"),
        ("yield from ()", "has ended; it must loop for ever"),
    ],
)
def test_a_users_mistake_in_track_is_named_and_the_duty_goes_to_safe(tmp_path, body, message):
    source = f"from controllers import PvTracker\nclass Mine(PvTracker):\n    def track(self, now):\n        {body}"
    (tmp_path / "mine.py").write_text(source)
    (path := tmp_path / "a.toml").write_text(pv_rigs.RIG)
    result = daq.simulate(path, 8, set=duty("buck", 12) | {"controllers.tracker.type": "mine.py:Mine"})
    assert f"Mine.track {message}" in next(event.message for event in result.events if event.kind == "failed")
    assert result["dcdc.ref"].max() < 0.9
