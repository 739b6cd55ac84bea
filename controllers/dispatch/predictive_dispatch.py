"""Dispatch by a rolling optimisation, with the rules underneath it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import IntEnum
from functools import partial
from math import inf
from operator import attrgetter
from typing import Annotated, NamedTuple

from annotated_types import Ge, Gt, Le

from controllers.dispatch.dispatch import Dispatch, DispatchInputs, DispatchOutputs, Reason, Wish
from controllers.dispatch.forecast import Forecast
from controllers.dispatch.schedule import Converter, Efficiencies, Prices, Problem, Store
from controllers.dispatch.stacks import Stacks

_FIRM_HOURS = 6
_PRESSED_HOURS = 4
_LEEWAY = 10.0  # % of charge
_DIP_PRICE = 0.02  # of the price of unmet energy, for each hour below the reserve
_RULES_OUTPUTS = attrgetter(*(each.name for each in fields(DispatchOutputs)))


class Mode(IntEnum):
    """In all but the first, the rules decide."""

    PLAN = 0
    LEARNING = 1
    LATE = 2
    INFEASIBLE = 3


class Plan(NamedTuple):
    first_hour: int
    problem: Problem
    hourly: Mapping[str, list[float]] | None


@dataclass(slots=True)
class PredictiveInputs(DispatchInputs):
    hour: Annotated[float | None, "h", "The time of day. It keeps the forecasts in step across an outage."] = None
    plan: Plan | None = field(default=None, metadata={"job": True})


@dataclass(slots=True)
class PredictiveOutputs(DispatchOutputs):
    mode: Mode = Mode.LEARNING
    job: Callable[[], Plan] | None = field(default=None, metadata={"job": True})


@dataclass
class PredictiveDispatch(Dispatch):
    """Plans the next two days each hour, from forecasts of its own. Every limit of `dispatch` still holds."""

    horizon: Annotated[float, "s", Ge(6 * 3600), Le(7 * 86400)] = 48 * 3600.0
    plan_timeout: Annotated[float, "s", "An older plan is late, and gives way to the rules.", Ge(3600)] = 2 * 3600.0
    solver_timeout: Annotated[float, "s", "After this the best plan so far is taken.", Gt(0)] = 60.0
    tank_capacity: Annotated[float | None, "kg", "At tank_full_pressure. Default: as if endless.", Gt(0)] = None
    caution: Annotated[float, "", "The share of the forecast supply not counted on.", Ge(0), Le(1)] = 0.25
    prices: Prices = field(default_factory=Prices)
    efficiencies: Efficiencies = field(default_factory=Efficiencies)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._supply, self._demand = Forecast(), Forecast()
        self._plan: Plan | None = None
        self._now: dict[str, float] | None = None
        self._hour: float | None = None

    def configure(self, wired: Mapping[str, int], lowest: DispatchOutputs) -> None:
        super().configure(wired, lowest)
        if not (wired["soc"] and self.battery_capacity):
            raise ValueError("a plan needs the input soc and the key battery_capacity")

    def step(self, inputs: PredictiveInputs, dt: float) -> PredictiveOutputs:  # type: ignore[override]
        hours = self._demand.hours
        self._learn(inputs, dt)
        self._plan = inputs.plan or self._plan
        mode = self._consult_plan(fresh=bool(inputs.plan) or hours != self._demand.hours)
        outputs = PredictiveOutputs(*_RULES_OUTPUTS(super().step(inputs, dt)))
        outputs.mode = mode
        if hours != self._demand.hours >= 24:
            outputs.job = partial(_make_plan, self._demand.hours, self._problem(inputs), self.solver_timeout)
        return outputs

    def _learn(self, inputs: PredictiveInputs, dt: float) -> None:
        if inputs.hour is not None:
            if self._hour is not None and 2 * dt + 60 < (gap := (inputs.hour - self._hour) % 24 * 3600) < 23 * 3600:
                dt = gap
            self._hour = inputs.hour
        supply, demand = inputs.solar_power + sum(inputs.generation), inputs.demand
        # Curtailment and shedding hide what there would have been.
        self._supply.add(max(supply, self._supply.usual) if self._is_curtailing(inputs) else supply, dt)
        self._demand.add(max(demand, self._demand.usual) if self.loads.shed else demand, dt)

    def _consult_plan(self, fresh: bool) -> Mode:
        if self._plan is None:
            return Mode.LEARNING if self._demand.hours <= 24 else Mode.LATE
        first, problem, hourly = self._plan
        age = self._demand.hours - first
        if age * 3600 >= self.plan_timeout or age >= _FIRM_HOURS or hourly is None:
            self._now = None
            return Mode.LATE if hourly else Mode.INFEASIBLE
        if fresh:
            self._now = {name: values[age] for name, values in hourly.items()}
            pressed = min(hourly["burn"][age : age + _PRESSED_HOURS]) > 0.95 * problem.fuel_cell.most
            level = hourly["battery"][age - 1] if age else problem.battery.level
            self._now |= {"soc": level * 1e5 / self.battery_capacity, "pressed": pressed}
        return Mode.PLAN

    def _problem(self, inputs: DispatchInputs) -> Problem:
        hours, percent = round(self.horizon / 3600), self.battery_capacity / 1e5
        standby = self._makers.standby_power + self._burners.standby_power
        ahead = zip(self._supply.ahead(hours), self._demand.ahead(hours), strict=True)
        return Problem(
            surplus=[(supply * (1 - self.caution) - demand - standby) / 1000 for supply, demand in ahead],
            battery=Store((inputs.soc or 0.0) * percent, self.loads.shed_soc * percent, self.full_soc * percent),
            tank=self._tank(inputs.tank_pressure),
            electrolyser=_as_one(self._makers),
            fuel_cell=_as_one(self._burners),
            prices=self.prices,
            efficiencies=self.efficiencies,
            reserve=self.fuel_cell_on_soc * percent,
            dip_price=_DIP_PRICE * self.prices.unmet,
        )

    def _tank(self, pressure: float | None) -> Store:
        if pressure is None:
            return Store(0.0, -inf, inf)
        if self.tank_capacity is None:
            return Store(
                0.0,
                -inf if pressure > self.tank_empty_pressure else 0.0,
                inf if pressure < self.tank_full_pressure else 0.0,
            )
        per_bar = self.tank_capacity / self.tank_full_pressure
        return Store(pressure * per_bar, self.tank_empty_pressure * per_bar, self.tank_capacity)

    def _electrolysis(self, inputs: DispatchInputs, surplus: float, dt: float) -> Wish:
        by_rules, now, soc = super()._electrolysis(inputs, surplus, dt), self._now, inputs.soc or 0.0
        if now is None or soc <= self.fuel_cell_on_soc:
            return by_rules
        # The battery takes up the forecast's errors, until it is too far below the plan.
        planned, on = now["battery"] * 1e5 / self.battery_capacity, self._makers.is_on
        on_course = soc > min(now["soc"], planned) - _LEEWAY and (on or surplus > self._makers.least_power / 2)
        if now["making"] > 0.5 and on_course:
            return surplus + self._excess(soc, planned, dt), Reason.PLAN
        return by_rules

    def _generation(self, inputs: DispatchInputs, surplus: float, dt: float) -> Wish:
        by_rules, now, soc = super()._generation(inputs, surplus, dt), self._now, inputs.soc or 0.0
        if now is None or now["burning"] < 0.5 or surplus >= 0 or soc >= self.electrolyser_off_soc:
            return by_rules
        # A start is put off while it can be, since the forecast may be wrong. It cannot be, once the plan needs all
        # that the fuel cells can give for hours on end.
        if self._burners.is_on or now["pressed"]:
            return max(1000 * now["burn"], by_rules[0] or 0.0), Reason.PLAN
        return by_rules


def _as_one(stacks: Stacks) -> Converter:
    healthy = [machine for machine in stacks.machines if machine.is_healthy]
    least = min((machine.least_power for machine in healthy), default=0.0)
    return Converter(least / 1000, sum(machine.rated_power for machine in healthy) / 1000, stacks.is_on)


def _make_plan(first_hour: int, problem: Problem, seconds: float) -> Plan:
    schedule = problem.solve(_FIRM_HOURS, time_limit=seconds, mip_rel_gap=1e-3)
    return Plan(first_hour, problem, schedule.hourly if schedule else None)
