import math

import pytest

from controllers.thermal.differential_thermostat import DifferentialThermostat, ThermostatInputs
from controllers.thermal.dryer_air import DryerAir, DryerInputs
from controllers.thermal.flow_valve import FlowInputs, FlowOutputs, FlowValve


def run_valve(controller, flow_ref, full_flow, steps, dt=1.0, flow=0.0):
    history = []
    for _ in range(steps):
        outputs = controller.step(FlowInputs(flow, flow_ref), dt)
        flow += (full_flow * outputs.valve / 100 - flow) * -math.expm1(-dt / 2)
        history.append(flow)
    return history, outputs


@pytest.mark.parametrize("dt", [0.5, 30])
@pytest.mark.parametrize("full_flow", [0.6, 1, 3])
def test_flow_settles_without_overshoot_whatever_the_period_or_the_valves_true_size(full_flow, dt):
    controller = FlowValve(full_flow=1)
    controller.configure(FlowOutputs(0), FlowOutputs(100), dt)
    history, _ = run_valve(controller, 0.5, full_flow, 400, dt)
    assert (history[-1], max(history) < 0.52) == (pytest.approx(0.5, abs=0.003), True)


def test_starved_valve_says_so_and_does_not_wind_up():
    controller = FlowValve()
    assert run_valve(controller, 0.5, 0.2, 3600)[1] == FlowOutputs(100, starved=True)
    assert run_valve(controller, 0.5, 1, 80, flow=0.2)[0][-1] == pytest.approx(0.5, abs=0.02)


def test_valve_shuts_when_no_flow_is_asked_for_though_the_meter_reads_below_zero():
    assert FlowValve().step(FlowInputs(-0.01, 0), 1).valve == 0


@pytest.mark.parametrize(("readings", "modes"), [
    ([(46, 40), (47, 40), (43, 40), (43, 40), (42, 40), (46, 40)], "idle charging charging charging idle idle"),
    ([(5, 30), (4, 30), (6, 30), (8, 30)], "idle frost frost idle"),
    ([(85, 69), (85, 70), (85, 68), (85, 66)], "charging full full charging"),
    ([(96, 75), (93, 80), (91, 80), (99, 90), (99, 88), (99, 86)], "cooling cooling full stagnant stagnant cooling"),
    ([(125, 30), (118, 30), (116, 30)], "stagnant stagnant charging"),
])  # fmt: skip
def test_thermostat_switches_with_hysteresis_and_protects_against_frost_and_steam(readings, modes):
    thermostat = DifferentialThermostat()
    outputs = [thermostat.step(ThermostatInputs(*pair), 100) for pair in readings]
    assert " ".join(each.mode.name.lower() for each in outputs) == modes
    assert [each.pump for each in outputs] == [mode in ("charging", "frost", "cooling") for mode in modes.split()]


def test_thermostat_rides_out_the_cold_water_in_its_pipes():
    thermostat = DifferentialThermostat(min_run_time=60)
    pumps = [thermostat.step(ThermostatInputs(collector, 40), 10).pump for collector in (50, *[35] * 8)]
    assert pumps == [True] * 7 + [False] * 2


def test_thermostat_refuses_thresholds_in_the_wrong_order():
    with pytest.raises(ValueError, match="off_difference"):
        DifferentialThermostat(on_difference=2, off_difference=5)


def test_dryer_opens_the_bed_before_it_slows_the_fan_and_never_draws_on_a_cold_one():
    warm, cold = DryerAir(), DryerAir()
    steps = [warm.step(DryerInputs(40, collector_temperature=30, bed_temperature=45), 10) for _ in range(200)]
    assert all(each.bed_damper == 100 for each in steps if each.fan < 100)
    assert steps[-1].fan == 30
    assert (
        max(cold.step(DryerInputs(40, collector_temperature=42, bed_temperature=25), 10).bed_damper for _ in range(200))
        == 0
    )


def test_dryer_stays_stopped_when_its_scale_fails_and_starts_for_a_new_batch():
    dryer = DryerAir()
    fans = [dryer.step(DryerInputs(50, moisture=moisture), 10).fan for moisture in (20, 19, 19.5, math.nan, 76)]
    assert fans == [100, 0, 0, 0, 100]


def test_dryer_draws_on_a_hot_bed_when_the_collector_has_no_sensor():
    assert DryerAir().step(DryerInputs(40, bed_temperature=70), 10).bed_damper > 0
