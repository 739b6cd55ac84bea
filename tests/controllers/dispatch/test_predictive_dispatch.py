import math
from dataclasses import replace

import pytest

import daq
from controllers.dispatch.dispatch import Reason
from controllers.dispatch.forecast import Forecast
from controllers.dispatch.predictive_dispatch import Mode, PredictiveDispatch, PredictiveInputs
from controllers.dispatch.schedule import Converter, Efficiencies, Prices, Problem, Store
from controllers.dispatch.stacks import Stack

FREE = Prices(battery=0, electrolyser_start=0, fuel_cell_start=0, fuel_cell_hour=0)
PROBLEM = Problem(
    [],
    Store(0, 0, 0),
    Store(1, 0, 9),
    Converter(1.2, 2, False),
    Converter(0.2, 1, False),
    FREE,
    Efficiencies(0.64, 50, 20),
)


def solve(surplus, **changes):
    return replace(PROBLEM, surplus=surplus, **changes).solve(len(surplus))


def test_a_schedule_keeps_the_minimum_load_and_the_ratings_at_a_cost_worked_out_by_hand():
    best = solve([1, 3, -1.5])
    assert (best.hourly["make"], best.hourly["burn"]) == (pytest.approx([0, 2, 0]), pytest.approx([0, 0, 1]))
    assert best.cost == pytest.approx(0.5 * 5 + (1 / 20 - 2 / 50) * 10)


def test_a_schedule_makes_no_start_that_costs_more_than_its_hydrogen_is_worth():
    prices = replace(FREE, electrolyser_start=1)
    assert sum(solve([2, 2], prices=prices).hourly["make"]) == pytest.approx(0)
    assert sum(solve([2, 2, 2], prices=prices).hourly["make"]) == pytest.approx(6)


def test_a_schedule_charges_the_battery_from_the_fuel_cell_ahead_of_a_peak():
    best = solve([0, 0, -1.64], battery=Store(0, 0, 5))
    assert sum(best.hourly["unmet"]) == pytest.approx(0)
    assert sum(best.hourly["burn"]) == pytest.approx(2)


def sunshine(hour):
    return max(0.0, 6000 * math.sin((hour % 24 - 6) * math.pi / 12))


def test_a_forecast_learns_the_day_and_lowers_it_after_a_dull_morning():
    forecast = Forecast()
    for step in range(3 * 24 * 4):
        forecast.add(sunshine(step // 4), 900)
    assert forecast.ahead(48) == pytest.approx([sunshine(hour) for hour in range(48)])
    for hour in range(11):
        forecast.add(sunshine(hour) / 4, 3600)
    today, tomorrow = (forecast.ahead(48)[hours] / sunshine(11) for hours in (0, 24))
    assert today < 0.4 and tomorrow > 0.85


class Day:
    """Hourly steps from midnight, after a day of learning. A job's result arrives in the next step."""

    def __init__(self, demand=300, **keys):
        self.law = PredictiveDispatch([Stack(2400, 60)], [Stack(1000)], 10_000, lookahead=0, smoothing_time=0, **keys)
        self.hour, self.job, self.demand = 0, None, demand
        self.modes = [self.step().mode for _ in range(24)]

    def step(self, soc=70, deliver=True):
        plan = self.job() if self.job and deliver else None
        out = self.law.step(PredictiveInputs(self.demand, sunshine(self.hour), soc=soc, plan=plan), 3600)
        self.hour, self.job = self.hour + 1, out.job
        return out


def test_a_plan_starts_the_electrolyser_in_the_morning_where_the_rules_would_wait_for_a_full_battery():
    day = Day()
    assert set(day.modes) == {Mode.LEARNING}
    outs = [day.step() for _ in range(12)]
    assert {out.mode for out in outs} == {Mode.PLAN}
    assert [out.electrolyser_enable for out in (outs[5], outs[10])] == [[False], [True]]
    assert outs[10].electrolyser_reason is Reason.PLAN


def test_a_plan_starts_the_fuel_cell_early_only_for_a_night_that_it_could_not_cover_later():
    heavy, light = (Day(demand).step(soc=60) for demand in (2000, 500))
    assert (heavy.fuel_cell_enable, heavy.fuel_cell_reason, light.fuel_cell_enable) == ([True], Reason.PLAN, [False])


def test_the_rules_take_over_from_a_plan_that_is_late():
    day = Day()
    day.step()
    outs = [day.step(soc=35, deliver=False) for _ in range(2)]
    assert (outs[1].mode, outs[1].fuel_cell_enable, outs[1].fuel_cell_reason) == (Mode.LATE, [True], Reason.FOLLOWING)
    assert day.step().mode is Mode.PLAN


def test_the_rules_take_over_when_the_solver_finds_nothing():
    out = Day(solver_timeout=1e-9).step(soc=35)
    assert (out.mode, out.fuel_cell_enable) == (Mode.INFEASIBLE, [True])


@pytest.mark.parametrize(("delay", "mode"), [("10s", Mode.PLAN), ("5h", Mode.LATE)])
def test_one_key_puts_it_in_charge_of_the_hydrogen_house(delay, mode):
    keys = {"simulation.step": "5min", "simulation.job_delay": delay}
    rules, plans = (
        daq.simulate("hydrogen-house", "38h", set=keys | {"controllers.dispatch.type": kind})
        for kind in ("dispatch", "predictive_dispatch")
    )
    assert (plans["dispatch.mode"][-1], plans.events) == (mode, [])
    assert plans.summary["lpsp"] == 0
    if mode is Mode.LATE:
        assert (plans["bank.soc"] == rules["bank.soc"]).all()
