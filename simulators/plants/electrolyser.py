"""An alkaline or PEM electrolyser, with its power supply, heat and wear."""

from dataclasses import dataclass, field
from math import inf
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le

from simulators.components.electrolysis import CELLS, RUNNING_WEAR, THERMONEUTRAL
from simulators.components.hydrogen import KG_PER_COULOMB
from simulators.components.lag import lag
from simulators.components.starter import OFF, STARTING, Codes, Starter

# Ulleberg's 26 kW stack has 625 kJ/K and 0.167 K/W. Both are scaled to the rating.
_HEAT_CAPACITY = 625e3 / 26e3
_COOLING_TIME = 625e3 * 0.167
_WORN_OUT = 0.1  # of the rated voltage


@dataclass(slots=True)
class ElectrolyserInputs:
    enable: bool
    rate: Annotated[float, "%", "Of the rated current."] = 100.0
    ambient_temperature: Annotated[float, "°C"] = 25.0
    room: Annotated[float | None, "kg", "What the tank can take."] = None
    sources: Annotated[list[float], "W", "All that an island's bus can give."] = field(default_factory=list)
    loads: Annotated[list[float], "W", "What comes first. It browns out on the rest."] = field(default_factory=list)
    fails_to_start: bool = False
    fault: bool = False
    cooling: Annotated[bool, "", "Without it the stack overheats."] = True


@dataclass(slots=True)
class ElectrolyserSignals:
    power: Annotated[float, "W"]
    production: Annotated[float, "kg/s"]
    voltage: Annotated[float, "V"]
    current: Annotated[float, "A"]
    temperature: Annotated[float, "°C"]
    state: Annotated[float, "", "One of `codes`."]
    starts: int
    wear: Annotated[float, "%", "Of its life."]


@dataclass
class Electrolyser:
    """Below its minimum rate it makes nothing. It draws its standby power whenever the bus has it."""

    power: Annotated[float, "W", "Drawn at full rate, warm and new. It never draws more.", Ge(0)] = 2400.0
    technology: Literal["alkaline", "pem"] = "alkaline"
    cells: Annotated[int, "", Ge(1)] = 21
    minimum: Annotated[float | None, "%", "Default: 20 if alkaline, 10 if PEM.", Gt(0), Le(100)] = None
    temperature: Annotated[float | None, "°C", "Its thermostat. Default: 80, or 60 if PEM.", Ge(20), Le(95)] = None
    standby_power: Annotated[float, "W", Ge(0)] = 15.0
    auxiliaries: Annotated[float, "", "The share of `power` for pumps and dryer, from the start.", Ge(0), Le(0.5)] = (
        0.05
    )
    supply_efficiency: Annotated[float, "", Gt(0), Le(1)] = 0.95
    start_time: Annotated[float, "s", "From the command to the first hydrogen.", Ge(0)] = 120.0
    stop_time: Annotated[float, "s", Ge(0)] = 0.0
    start_wear: Annotated[float | None, "V", "What each start adds to a cell's voltage.", Ge(0)] = None
    codes: Codes = (0, 1, 2, 3, 4)

    def __post_init__(self) -> None:
        self._cell = cell = CELLS[self.technology]
        self._thermostat = self.temperature or cell.temperature
        self._minimum = self.minimum or cell.minimum
        self._start_wear = cell.start_wear if self.start_wear is None else self.start_wear
        self._rated_voltage = cell.voltage(cell.rated_density, self._thermostat)
        self._standby = min(self.standby_power, self.power * (1 - self.auxiliaries) / 10)
        self._overhead = self._standby + self.auxiliaries * self.power
        stack = (self.power - self._overhead) * self.supply_efficiency
        self._area = stack / self._rated_voltage / cell.rated_density  # of all cells
        self._starter = Starter(self.start_time, self.stop_time)
        self._temperature = self._aged = 0.0

    def step(self, inputs: ElectrolyserInputs, dt: float) -> ElectrolyserSignals:
        starter = self._starter
        spare = sum(inputs.sources) - sum(inputs.loads) if inputs.sources else inf
        power = self._standby if spare > self._standby else max(spare, 0.0)
        production = voltage = current = share = 0.0
        self._temperature = lag(self._temperature, inputs.ambient_temperature, _COOLING_TIME if dt else 0.0, dt)
        if inputs.enable or inputs.fault or starter.state is not OFF:
            run = inputs.enable and inputs.rate >= self._minimum - 1e-6 and spare > self._overhead
            run = run and self.power > 0 and (inputs.room is None or inputs.room > 0)
            share = starter.step(run, dt, inputs.fails_to_start, inputs.fault)
            power = self._overhead if run and (share or starter.state is STARTING) else power
        if share:
            density, voltage = self._operating_point(inputs.rate, min(spare, self.power))
            current = density * self._area
            production = self._cell.faraday_efficiency(density) * current * KG_PER_COULOMB
            if inputs.room is not None and production * share * dt > inputs.room:
                share = inputs.room / production / dt
            power += share * voltage * current / self.supply_efficiency
            self._age(voltage, current, share * dt, inputs.cooling)
        wear = (self._aged + starter.starts * self._start_wear) / (_WORN_OUT * self._rated_voltage)
        return ElectrolyserSignals(
            power,
            production * share,
            voltage * self.cells,
            current / self.cells,
            self._temperature,
            self.codes[starter.state],
            starter.starts,
            100 * wear,
        )

    def _operating_point(self, rate: float, most: float) -> tuple[float, float]:
        """A cell's current density and voltage, within what the supply and the bus can give."""
        cell, worn = self._cell, self._aged + self._starter.starts * self._start_wear
        worn = min(worn, _WORN_OUT * self._rated_voltage)  # by then the stack is replaced
        density = cell.rated_density * min(rate, 100.0) / 100
        voltage = cell.voltage(density, self._temperature) + worn
        allowed = (most - self._overhead) * self.supply_efficiency / self._area
        if density * voltage > allowed:
            density = allowed / voltage
            voltage = cell.voltage(density, self._temperature) + worn
        return density, voltage

    def _age(self, voltage: float, current: float, duration: float, cooling: bool) -> None:
        self._aged += RUNNING_WEAR * voltage * duration
        heated = self._temperature + (voltage - THERMONEUTRAL) * current * duration / (_HEAT_CAPACITY * self.power)
        self._temperature = min(heated, self._thermostat if cooling else 100.0)
