from itertools import islice

import numpy as np
import pytest

import daq
from daq.studies.en50530.harness import Harness
from daq.studies.en50530.trials import shade_patterns
from testbed.pv_rigs import between, channel, duty, efficiency, run

LOW_BATTERY = {"plants.pv.battery.nominal_voltage": 6}


def test_substrings_at_1000_1000_and_300_are_tracked_to_the_global_peak_from_open_circuit():
    result = daq.simulate("pv-bench", scenario="shade")
    assert result["pv.voltage"][0] > 21
    assert result.at("pv.voltage", 5) == pytest.approx(17.3 * 2 / 3 - 0.5, abs=0.2)
    assert efficiency(result, 5, 60) > 99.5


def test_shade_that_lifts_from_a_bypassed_substring_is_noticed_though_the_power_does_not_change():
    assert efficiency(daq.simulate("pv-bench", scenario="shade"), 90) > 99.8


@pytest.mark.parametrize("bench", [{}, channel("ref", delay=0.2), {"plants.pv.response_time": 0.2}, duty("buck", 6)])
@pytest.mark.parametrize("over", [0, 3, 60])
def test_shade_that_falls_on_a_tracker_at_work_is_found(tmp_path, bench, over):
    result = run(tmp_path, "global_mppt", 70 + over, LOW_BATTERY | bench, [(20, over, {"pv.shade_2": 0.65})])
    assert np.median(between(result, "pv.power", 45 + over)) > 0.995 * result["pv.available_power"][-1]
    assert efficiency(result, 45 + over) > (98 if bench else 99.5)  # on a slow converter one search takes 6 s


@pytest.mark.parametrize("seed", [0, 5, 9])
def test_on_a_slow_converter_noise_does_not_walk_it_off_the_peak_and_into_a_search(tmp_path, seed):
    slow = LOW_BATTERY | {"plants.pv.response_time": 0.2, "simulation.seed": seed}
    assert efficiency(run(tmp_path, "global_mppt", 100, slow, [(20, 0, {"pv.shade_2": 0.65})]), 45) > 99.5


def test_a_moving_shadow_is_followed():
    faster = {"plants.pv.shadow.period": 300}
    shares = [
        efficiency(
            daq.simulate("pv-bench", 300, scenario="moving-shade", set=faster | {"controllers.tracker.type": t}), 0
        )
        for t in ("global_mppt", "inccond")
    ]
    assert shares[0] > 97 > 93 > shares[1]


def test_the_global_peak_of_a_long_string_is_found_in_every_pattern():
    settings = ["plants.pv.series=8", "devices.dcdc.channels.voltage_ref={writable=true,min=5,max=200,safe=200}"]
    bench = Harness("pv-bench", settings, "global_mppt", None)
    assert min(bench.run(trial).efficiency for *_, trial in islice(shade_patterns(24, 1, bench.reaches), 8)) > 99


def test_shade_that_lifts_from_a_small_part_of_a_string_is_noticed(tmp_path):
    string = channel("ref", max=75, safe=75) | {"plants.pv.series": 3, "plants.pv.inputs.shade": [0.8, 0.8]}
    assert (
        efficiency(run(tmp_path, "global_mppt", 100, string, [(20, 0, {"pv.shade_1": 0, "pv.shade_2": 0})]), 80) > 99.5
    )


@pytest.mark.parametrize("curve", ["single_diode", "thin_film"])
def test_five_minutes_of_even_light_lose_less_than_a_fifth_of_a_second_to_searching(tmp_path, curve):
    result = run(tmp_path, "global_mppt", 320, LOW_BATTERY | {"plants.pv.curve": curve})
    shares = between(result, "pv.power", 10) / between(result, "pv.available_power", 10)
    assert 0.03 < 0.1 * (1 - shares[shares < 0.99]).sum() < 0.2


def test_an_hour_of_measured_one_second_irradiance_is_tracked_to_99_7_percent(field_data):
    settings = {"controllers.tracker.type": "global_mppt", "weather.columns.irradiance": "ghi_2"}
    result = daq.simulate("pv-bench", weather=field_data / "data/hope_melpitz_1s.csv", every=1, set=settings)
    assert result["weather.irradiance"].mean() == pytest.approx(605.4, rel=0.002)
    assert result.summary["tracking_efficiency"] > 99.7
