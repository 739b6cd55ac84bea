"""Dispatch by a rolling optimisation, with the rules underneath it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import partial
from math import expm1, inf
from operator import attrgetter
from statistics import fmean
from typing import Annotated, NamedTuple

from annotated_types import Ge, Gt, Le

from controllers.dispatch.dispatch import Dispatch, DispatchInputs, DispatchOutputs, Reason, Wish
from controllers.dispatch.forecast import STEP, STEPS_A_DAY, Forecast, Outlook
from controllers.dispatch.schedule import Conversion, Converter, Prices, Problem, Store
from controllers.dispatch.stacks import Stacks

_PRESENT = 300.0  # s: the time constant of the surplus that a plan is asked about
_STEPS_AN_HOUR = STEPS_A_DAY // 24
_RULES_OUTPUTS = attrgetter(*(each.name for each in fields(DispatchOutputs)))


class Mode(IntEnum):
    """In all but the first, the rules decide."""

    PLAN = 0
    LEARNING = 1
    LATE = 2
    INFEASIBLE = 3


class Plan(NamedTuple):
    first_step: int
    power: Callable[[float, float, float, float, float, tuple[bool, bool]], float] | None
    """A `Policy.power`."""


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
    """Runs electrolysers and fuel cells at the least expected cost, by a rolling plan for two days.

    Its forecasts come from its own past. The limits of `dispatch` still hold, and its rules decide without a plan.
    """

    horizon: Annotated[float, "s", Ge(6 * 3600), Le(7 * 86400)] = 48 * 3600.0
    plan_interval: Annotated[float, "s", "Between plans. Each holds an answer for any charge.", Ge(STEP)] = 12 * 3600.0
    plan_timeout: Annotated[float, "s", "An older plan is late, and gives way to the rules."] = 24 * 3600.0
    solver_timeout: Annotated[float, "s", "After this the plan counts as infeasible.", Gt(0)] = 60.0
    tank_capacity: Annotated[float | None, "kg", "At tank_full_pressure. Default: as if endless.", Gt(0)] = None
    prices: Prices = field(default_factory=Prices)
    conversion: Conversion = field(default_factory=Conversion)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.plan_interval < self.plan_timeout <= self.horizon:
            raise ValueError("plan_timeout must be longer than plan_interval, and no longer than horizon")
        if self.loads.shed_soc >= self.full_soc:
            raise ValueError("loads.shed_soc must be below full_soc")
        self._forecast = Forecast()
        self._plan: Plan | None = None
        self._asked, self._asked_for = -inf, (0.0, 0.0)
        self._present = 0.0
        self._planned: float | None = None
        self._hour: float | None = None

    def configure(self, wired: Mapping[str, int], lowest: DispatchOutputs) -> None:
        super().configure(wired, lowest)
        if not (wired["soc"] and self.battery_capacity):
            raise ValueError("a plan needs the input soc and the key battery_capacity")

    def step(self, inputs: PredictiveInputs, dt: float) -> PredictiveOutputs:  # type: ignore[override]
        before = int(self._forecast.steps)
        self._learn(inputs, dt)
        self._plan = inputs.plan or self._plan
        mode = self._consult_plan(inputs.soc or 0.0, dt)
        outputs = PredictiveOutputs(*_RULES_OUTPUTS(super().step(inputs, dt)))
        outputs.mode = mode
        if before != (now := int(self._forecast.steps)) >= STEPS_A_DAY:
            problem = self._problem(inputs)
            ratings = problem.electrolyser.most, problem.fuel_cell.most  # which fall when a stack fails
            if (now - self._asked) * STEP >= self.plan_interval or ratings != self._asked_for:
                self._asked, self._asked_for = now, ratings
                hours = round(self.horizon / 3600)
                outputs.job = partial(_make_plan, now, problem, self._forecast.outlook(), hours, self.solver_timeout)
        return outputs

    def _learn(self, inputs: PredictiveInputs, dt: float) -> None:
        if inputs.hour is not None:
            if self._hour is not None and 2 * dt + 60 < (gap := (inputs.hour - self._hour) % 24 * 3600) < 23 * 3600:
                dt = gap
            self._hour = inputs.hour
        standby = self._makers.standby_power + self._burners.standby_power
        surplus = (inputs.solar_power + sum(inputs.generation) - inputs.demand - standby) / 1000
        # Curtailment and shedding hide what there would have been.
        if self._is_curtailing(inputs):
            surplus = max(surplus, self._present, self._forecast.yesterday or surplus)
        elif self.loads.shed and surplus < 0:
            surplus = min(surplus, self._forecast.yesterday or surplus)
        self._present -= (surplus - self._present) * expm1(-dt / _PRESENT)
        self._forecast.add(surplus, dt)

    def _consult_plan(self, soc: float, dt: float) -> Mode:
        self._planned, forecast = None, self._forecast
        if self._plan is None:
            return Mode.LEARNING if forecast.steps < STEPS_A_DAY + _STEPS_AN_HOUR else Mode.LATE
        if self._plan.power is None:
            return Mode.INFEASIBLE
        if (age := (forecast.steps - self._plan.first_step) * STEP) >= self.plan_timeout:
            return Mode.LATE
        level, running = soc * self.battery_capacity / 1e5, (self._makers.is_on, self._burners.is_on)
        trend = forecast.trend_after(self._present)
        self._planned = 1000 * self._plan.power(age, dt, self._present, trend, level, running)
        return Mode.PLAN

    def _problem(self, inputs: DispatchInputs) -> Problem:
        percent = self.battery_capacity / 1e5
        return Problem(
            surplus=(),
            battery=Store((inputs.soc or 0.0) * percent, self.loads.shed_soc * percent, self.full_soc * percent),
            tank=self._tank(inputs.tank_pressure),
            electrolyser=_as_one(self._makers),
            fuel_cell=_as_one(self._burners),
            prices=self.prices,
            conversion=self.conversion,
            reserve=self.fuel_cell_on_soc * percent,
        )

    def _tank(self, pressure: float | None) -> Store:
        if pressure is None or self.tank_capacity is None:
            return Store(0.0, -inf, inf)
        per_bar = self.tank_capacity / self.tank_full_pressure
        return Store(pressure * per_bar, self.tank_empty_pressure * per_bar, self.tank_capacity)

    def _electrolysis(self, inputs: DispatchInputs, surplus: float, dt: float) -> Wish:
        if self._planned is None or (inputs.soc or 0.0) <= self.fuel_cell_on_soc:
            return super()._electrolysis(inputs, surplus, dt)
        return -self._planned if self._planned < 0 else None, Reason.PLAN

    def _generation(self, inputs: DispatchInputs, surplus: float, dt: float) -> Wish:
        # Whatever the plan says, a deficit on a low battery is met.
        low = (inputs.soc or 0.0) <= self.fuel_cell_on_soc and self._present < 0
        if self._planned is None or (low and self._planned <= 0):
            return super()._generation(inputs, surplus, dt)
        return self._planned if self._planned > 0 else None, Reason.PLAN


def _as_one(stacks: Stacks) -> Converter:
    healthy = [machine for machine in stacks.machines if machine.is_healthy]
    least = min((machine.least_power for machine in healthy), default=0.0)
    return Converter(least / 1000, sum(machine.rated_power for machine in healthy) / 1000, stacks.is_on)


def _make_plan(first_step: int, problem: Problem, outlook: Outlook, hours: int, timeout: float) -> Plan:
    """HiGHS schedules the tank on the mean forecast, which prices hydrogen. The policy then weighs every case."""
    from controllers.dispatch.policy import Policy

    cases = [outlook.cases(ahead) for ahead in range(hours * _STEPS_AN_HOUR)]
    means = [fmean(case.surplus for case in step) for step in cases]
    hourly = [fmean(means[at : at + _STEPS_AN_HOUR]) for at in range(0, len(means), _STEPS_AN_HOUR)]
    worth = replace(problem, surplus=hourly).hydrogen_worth(timeout)
    return Plan(first_step, None if worth is None else Policy(problem, cases, worth).power)
