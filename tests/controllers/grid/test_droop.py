import pytest

from controllers.grid.droop import Droop, DroopInputs
from testbed.microgrids import EXAMPLES, droop_bench, settles


def test_the_first_step_is_already_on_the_droop_lines():
    droop = Droop(nominal_frequency=60, nominal_voltage=230, frequency_droop=1 / 60_000, voltage_droop=1e-3)
    outputs = droop.step(DroopInputs(15_000, -4000), 0.1)
    assert (outputs.frequency_ref, outputs.voltage_ref) == pytest.approx((59.75, 234))


def test_setpoints_and_offsets_move_the_lines_and_limits_end_them():
    droop = Droop(
        frequency_droop=1e-4, voltage_droop=1e-3, filter_time=0, max_frequency_deviation=0.5, max_voltage_deviation=20
    )
    outputs = droop.step(DroopInputs(3000, 2000, 1000, 1000, 0.05, 3), 0.1)
    assert (outputs.frequency_ref, outputs.voltage_ref) == pytest.approx((49.85, 402))
    outputs = droop.step(DroopInputs(1e6, -1e6), 0.1)
    assert (outputs.frequency_ref, outputs.voltage_ref) == (49.5, 420)


def test_virtual_inertia_gives_the_swing_equations_rate_of_change():
    droop = Droop(frequency_droop=1e-5, filter_time=0, virtual_inertia=2 * 5 * 50_000 / 50)
    droop.step(DroopInputs(0, 0), 0.001)
    rate = (droop.step(DroopInputs(10_000, 0), 0.001).frequency_ref - 50) / 0.001
    assert rate == pytest.approx(-0.2 * 50 / (2 * 5), rel=0.01)


def test_over_the_wire_it_takes_up_its_share_of_a_sagging_grid():
    assert droop_bench(0.01)["inverter.power"][-1] == pytest.approx(5000, abs=5)


def test_it_starts_to_swing_near_the_delay_that_it_predicts():
    limit = Droop(frequency_droop=1e-5, voltage_droop=3.2e-4, reactance=0.64).tolerated_delay()
    assert settles(droop_bench(0.01, round(0.75 * limit, 2)))
    assert not settles(droop_bench(0.01, round(1.25 * limit, 2)))


def test_check_warns_of_a_loop_that_swings_and_not_of_one_that_is_fast(wattrig):
    rig = EXAMPLES / "droop-bench.toml"
    assert not settles(droop_bench(0.3))
    assert "300 ms is too slow" in wattrig("check", rig, "--set", "devices.inverter.period=300ms").out
    assert "warning" not in wattrig("check", rig).out


def test_with_no_reactance_it_warns_for_a_typical_inverter():
    assert "typical" in Droop().warnings(1.0)[0]
    assert Droop().warnings(0.02) == []
    assert "any period" in Droop(virtual_inertia=1e5).warnings(0.001)[0]


def test_a_droop_that_is_given_as_a_share_gets_a_warning():
    assert "is in Hz/W" in Droop(frequency_droop=0.04).warnings(0.01)[0]
