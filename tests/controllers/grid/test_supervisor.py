import math

import pytest

import daq
from controllers.grid.shedding import Shedding
from controllers.grid.supervisor import Mains, Mode, Supervisor, SupervisorInputs, SupervisorOutputs
from testbed.microgrids import EXAMPLES, between

GRID = {"grid_frequency": 50, "grid_voltage": 400, "grid_angle": 0}


def supervisor(**shedding):
    loads = {"mill": 9000, "homes": 5000, "school": 2000}
    return Supervisor(loads=loads, shedding=Shedding(**shedding), mains=Mains(reconnect_delay=5))


def hold(law, seconds, frequency=50, voltage=400, **inputs):
    return [law.step(SupervisorInputs(frequency, voltage, **inputs), 0.1) for _ in range(round(seconds * 10))]


def pulses(steps, command):
    return sum(getattr(step, command) for step in steps)


def test_a_grid_that_strays_is_left_but_a_short_dip_is_ridden_through():
    law = supervisor()
    assert not pulses(hold(law, 0.2, voltage=300, grid_closed=1) + hold(law, 1, grid_closed=1), "grid_open")
    assert pulses(hold(law, 0.3, frequency=49.3, grid_closed=1), "grid_open") == 1
    assert hold(law, 0.1)[-1].islanded


@pytest.mark.parametrize(("rate", "opens"), [(0.1, False), (0.4, True)])
def test_a_fast_change_of_frequency_is_a_loss_of_mains(rate, opens):
    law = Supervisor(mains=Mains(max_rocof=0.2))
    steps = [step for tick in range(12) for step in hold(law, 0.1, 50 - rate * tick / 10, grid_closed=1)]
    assert bool(pulses(steps, "grid_open")) is opens


def test_a_breaker_that_does_not_move_is_told_again_each_second():
    assert pulses(hold(supervisor(), 4.5, grid_closed=1, use_grid=False), "grid_open") == 5


def test_a_silent_breaker_changes_no_mode_and_is_never_closed():
    law = supervisor()
    hold(law, 1, grid_closed=1)
    assert hold(law, 9, grid_closed=math.nan)[-1].mode is Mode.GRID
    hold(law, 1)
    steps = hold(law, 9, grid_closed=math.nan, **GRID)
    assert steps[-1].islanded and not pulses(steps, "grid_close")


@pytest.mark.parametrize(
    ("mismatch", "closes"),
    [
        ({}, True),
        ({"grid_angle": 355}, True),
        ({"grid_angle": 11}, False),
        ({"grid_angle": 180}, False),
        ({"grid_angle": math.nan}, False),
        ({"grid_frequency": 50.12}, False),
        ({"grid_voltage": 414}, False),
        ({"grid_angle": 8, "grid_frequency": 50.08}, False),  # out of the window before the contacts touch
        ({"grid_angle": 8, "grid_frequency": 49.92}, True),
        ({"use_grid": False}, False),
    ],
)
def test_it_recloses_only_when_frequency_voltage_and_angle_match(mismatch, closes):
    law = supervisor()
    assert not pulses(hold(law, 4.9, **GRID | mismatch), "grid_close")
    assert bool(pulses(hold(law, 5, **GRID | mismatch), "grid_close")) is closes


def test_low_frequency_sheds_one_load_at_a_time_and_they_return_in_reverse():
    law = supervisor()
    assert hold(law, 0.4, frequency=49.2)[-1].supply == [False, True, True]
    assert hold(law, 0.3, frequency=49.2)[-1].supply == [False, False, True]
    assert hold(law, 60, reserve=4000)[-1].supply == [False, False, True]
    assert hold(law, 60, reserve=6000)[-1].supply == [False, True, True]
    assert hold(law, 11, grid_closed=1)[-1].supply == [True, True, True]


def test_load_is_shed_before_the_store_runs_out_and_waits_for_it_to_recharge():
    law = supervisor(capacity=1000, autonomy_time=120)  # 720 kJ above its floor at 40 %
    assert all(hold(law, 60, soc=40, storage_power=5000)[-1].supply)
    assert hold(law, 11, soc=40, storage_power=7000)[-1].supply == [False, True, True]
    assert hold(law, 60, soc=45)[-1].supply == [False, True, True]
    assert all(hold(law, 11, soc=55)[-1].supply)


def test_a_restart_does_not_switch_on_what_was_shed():
    law = supervisor()
    law.resume(SupervisorOutputs(supply=[0.0, 1.0, None]))
    assert hold(law, 1)[-1].supply == [False, True, True]


@pytest.mark.parametrize("obstacle", [{"grid_closed": 1}, {"tie_closed": 1}, {"grid_closed": math.nan}, {"soc": 5}])
def test_no_black_start_is_tried_into_a_closed_breaker_or_from_an_empty_store(obstacle):
    steps = hold(supervisor(), 30, 0, 0, **obstacle)[6:]
    assert not any(step.former_enable or any(step.supply) for step in steps)


def test_a_black_start_that_fails_is_tried_again():
    enables = [step.former_enable for step in hold(supervisor(), 12, 0, 0)]
    assert [enables[tick] for tick in (20, 50, 80, 110)] == [False, True, False, True]


def test_a_dead_bus_is_picked_up_by_a_healthy_grid():
    assert pulses(hold(supervisor(), 8, 0, 0, soc=0, **GRID), "grid_close")


def test_the_manuals_microgrid_islands_restores_its_frequency_and_rejoins_the_grid():
    result = daq.simulate(EXAMPLES / "island.toml", scenario="outage")
    assert result.summary["lowest_frequency"] == pytest.approx(50 - 12_000 * 1.67e-5, abs=0.03)
    assert (result.at("pcc.closed", 34), result.at("battery.frequency", 34)) == pytest.approx((0, 50), abs=0.005)
    assert not between(result, "pcc.angle", 6, 34).any()
    assert result.summary["back_on_grid"] == 1 and result["network.heater_running"].all()
