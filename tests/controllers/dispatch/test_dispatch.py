import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.dispatch.dispatch import Dispatch, DispatchInputs, DispatchOutputs, Reason
from controllers.dispatch.stacks import Stack
from simulators.components.starter import Starter, State


class Bench:
    """A controller, and stacks that take two minutes to start and half a minute to stop."""

    def __init__(self, electrolysers=None, fuel_cells=None, **keys):
        machines = electrolysers or [Stack(2400, min_load=60)], fuel_cells or [Stack(1000)]
        self.law = Dispatch(*machines, **{"smoothing_time": 0} | keys)
        self.makers, self.burners = ([Starter(120, 30) for _ in kind] for kind in machines)
        self.stuck, self.silent, self.log = [], [], []

    def run(self, seconds, surplus, soc, pressure=20.0, dt=10):
        for _ in range(seconds // dt):
            states = ([math.nan if s in self.silent else s.state for s in kind] for kind in (self.makers, self.burners))
            inputs = DispatchInputs(max(-surplus, 0), max(surplus, 0), [], soc, pressure, 0.0, *states)
            out = self.law.step(inputs, dt)
            for starter, on in zip(
                self.makers + self.burners, out.electrolyser_enable + out.fuel_cell_enable, strict=True
            ):
                starter.step(on, dt, stuck=starter in self.stuck)
            self.log.append(out)
        return out


def test_the_electrolyser_starts_and_stops_at_two_different_charges():
    bench = Bench()
    assert [bench.run(1200, 2000, soc).electrolyser_enable[0] for soc in (84, 86, 76, 74, 84)] == [0, 1, 1, 0, 0]
    assert bench.log[-1].electrolyser_reason is Reason.CHARGE


def test_the_fuel_cell_follows_the_deficit_between_its_two_charges():
    bench = Bench()
    assert [bench.run(1200, -600, soc).fuel_cell_rate_ref[0] for soc in (41, 39, 49, 51)] == [0, 60, 60, 0]


def test_plain_hysteresis_runs_at_rated_power_whatever_the_surplus():
    assert Bench(following=False).run(600, 100, 90).electrolyser_rate_ref == [100]


def test_a_surplus_too_large_for_the_electrolyser_starts_it_before_the_battery_is_full():
    assert Bench(battery_capacity=20_000).run(60, 5000, 60).electrolyser_enable == [True]
    assert Bench(battery_capacity=20_000, lookahead=0).run(60, 5000, 60).electrolyser_enable == [False]


def test_a_stack_keeps_its_minimum_run_and_rest():
    bench = Bench()
    bench.run(10, 2000, 90)
    held = bench.run(890, 0, 90)
    assert (held.electrolyser_rate_ref, held.electrolyser_reason) == ([60], Reason.MINIMUM_RUN)
    assert bench.run(10, 0, 90).electrolyser_enable == [False]
    assert bench.run(590, 2000, 90).electrolyser_reason is Reason.RESTING
    assert bench.run(10, 2000, 90).electrolyser_enable == [True]


def test_a_rate_moves_no_faster_than_its_ramp():
    bench = Bench([Stack(2400, min_load=60, ramp=0.5)])
    bench.run(100, 2400, 90)
    bench.run(20, 1500, 90)
    assert [out.electrolyser_rate_ref[0] for out in bench.log] == [60, 65, 70, 75, 80, 85, 90, 95, 100, 100, 95, 90]


@pytest.mark.parametrize(
    ("kind", "surplus", "soc", "pressures", "reason"),
    [("electrolyser", 2000, 90, (34, 33, 32), Reason.TANK_FULL), ("fuel_cell", -500, 35, (2, 3, 4), Reason.TANK_EMPTY)],
)
def test_a_tank_limit_stops_a_stack_at_once_and_holds_it_until_there_is_margin(kind, surplus, soc, pressures, reason):
    bench = Bench()
    bench.run(200, surplus, soc)
    outs = [bench.run(seconds, surplus, soc, bar) for seconds, bar in zip((10, 1000, 10), pressures, strict=True)]
    assert [getattr(out, f"{kind}_enable")[0] for out in outs] == [False, False, True]
    assert getattr(outs[1], f"{kind}_reason") is reason


def test_stacks_are_staged_with_the_surplus_and_the_least_worn_is_kept():
    bench = Bench([Stack(2400, min_load=60) for _ in range(3)])
    outs = [bench.run(1200, surplus, 90) for surplus in (2000, 2600, 3600, 7000, 1500)]
    assert [sum(out.electrolyser_enable) for out in outs] == [1, 1, 2, 3, 1]
    assert outs[2].electrolyser_rate_ref == [75, 75, 0]
    assert outs[4].electrolyser_enable == [False, False, True]


def test_another_stack_stands_in_for_one_that_fails_to_start():
    bench = Bench(fuel_cells=[Stack(1000), Stack(1000)])
    bench.stuck = bench.burners[:1]
    assert bench.run(290, -600, 35).fuel_cell_enable == [True, False]
    assert bench.run(30, -600, 35).fuel_cell_enable == [False, True]


def test_a_stack_that_never_starts_is_tried_ever_less_often():
    bench = Bench()
    bench.stuck = bench.burners
    assert bench.run(4 * 3600, -600, 35).fuel_cell_reason is Reason.UNAVAILABLE
    assert bench.burners[0].starts == 4  # at 0, 20, 55 and 120 minutes


def test_a_stack_that_falls_silent_is_given_no_more_power_and_then_stopped():
    bench = Bench()
    bench.run(300, 1800, 90)
    bench.silent = bench.makers
    assert bench.run(5, 2400, 90, dt=1).electrolyser_rate_ref == [75]
    assert bench.run(10, 2400, 90, dt=1).electrolyser_enable == [False]


def test_the_fuel_cell_waits_for_an_electrolyser_that_runs_unbidden():
    out = Bench().law.step(DispatchInputs(500, soc=30, electrolyser_state=[2], fuel_cell_state=[0]), 1)
    assert (out.fuel_cell_enable, out.fuel_cell_reason) == ([False], Reason.OTHER_STACK)


def test_it_takes_over_a_running_stack_without_a_bump():
    law = Bench().law
    law.resume(DispatchOutputs([1], [90], [0], [0]))
    out = law.step(DispatchInputs(0, 1500, soc=80, electrolyser_state=[2], fuel_cell_state=[0]), 1)
    assert (out.electrolyser_enable, out.electrolyser_rate_ref) == ([True], [88])


def test_a_start_that_an_interlock_held_back_is_made_as_soon_as_it_lets_go():
    law, inputs = Bench().law, DispatchInputs(0, 2000, soc=90, electrolyser_state=[0], fuel_cell_state=[0])
    law.step(inputs, 1)
    law.resume(DispatchOutputs([0], [0], [0], [0]))
    assert law.step(inputs, 1).electrolyser_enable == [True]


def test_the_sun_is_curtailed_only_to_what_neither_battery_nor_electrolyser_can_take():
    bench = Bench(battery_capacity=10_000, solar_rated_power=10_000)
    assert bench.run(10, 5000, 70).solar_power_limit == 100
    assert bench.run(600, 5000, 98).solar_power_limit == pytest.approx(24)
    assert bench.run(10, 5000, 98, pressure=35).solar_power_limit == 0


def test_loads_are_shed_and_restored_at_two_different_charges():
    bench = Bench()
    assert [bench.run(10, -3000, soc).shed for soc in (26, 24, 29, 31)] == [False, True, True, False]


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from([10, 60, 900]), st.integers(-4000, 8000), st.integers(0, 100), st.integers(0, 40)),
        min_size=5,
        max_size=30,
    ),
    st.booleans(),
)
def test_the_two_kinds_never_run_together_and_no_rate_lies_in_the_forbidden_range(spells, following):
    makers = [Stack(2400, min_load=60, min_rest_time=0), Stack(1200, min_load=60, min_rest_time=0)]
    bench = Bench(makers, [Stack(1000, min_rest_time=0)], battery_capacity=20_000, following=following)
    for seconds, *conditions in spells:
        for _ in range(seconds // 10):
            out = bench.run(10, *conditions)
            assert bench.burners[0].state is State.OFF or all(each.state is State.OFF for each in bench.makers)
            assert all(rate == 0 or 60 <= rate <= 100 for rate in out.electrolyser_rate_ref)
