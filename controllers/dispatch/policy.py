"""What to run now, given all the ways in which the next days may go: stochastic dynamic programming (Bellman 1957)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controllers.dispatch.forecast import STEP, Case
from controllers.dispatch.schedule import Problem

Floats = NDArray[np.float64]

_LEVELS = 41  # of the battery
_RATES = 4  # of each kind of stack
_MOST_CLASSES, _FEWEST_CASES = 4, 9  # Cases are classed by their trend, so that a dull morning foretells a dull noon.
_IDLE, _MAKING, _BURNING = range(3)
_KINDS = np.array([_IDLE] + [_MAKING] * _RATES + [_BURNING] * _RATES)


class Policy:
    """For each step, trend, kind of stack that runs and level of the battery: the expected cost of all that follows."""

    def __init__(self, problem: Problem, cases: Sequence[Sequence[Case]], hydrogen_worth: float) -> None:
        self._problem = problem
        prices, conversion = problem.prices, problem.conversion
        make, burn = (np.linspace(each.least, each.most, _RATES) for each in (problem.electrolyser, problem.fuel_cell))
        self._powers = np.concatenate([[0.0], -make, burn])
        making = -hydrogen_worth * make / conversion.electrolyser_energy
        burning = hydrogen_worth * burn / conversion.fuel_cell_energy + prices.fuel_cell_hour
        self._hourly_costs = np.concatenate([[0.0], making, burning])
        self._start_costs = (1 - np.eye(3)) * [0, prices.electrolyser_start, prices.fuel_cell_start]

        levels = np.linspace(problem.battery.lowest, problem.battery.highest, _LEVELS)
        edges, costs = np.empty(0), np.tile(-problem.charge_value * levels, (1, 3, 1))
        self._tables = [(edges, costs)]
        for step in reversed(cases):
            before, surplus, after = np.array(sorted(step)).T
            by_choice = self._costs(costs[edges.searchsorted(after)], surplus, levels, STEP / 3600)
            by_kind = np.minimum.reduceat(by_choice, [0, 1, 1 + _RATES], axis=1)
            best = (by_kind[:, None] + self._start_costs[:, :, None]).min(axis=2)
            classes = np.array_split(np.arange(len(step)), min(max(len(step) // _FEWEST_CASES, 1), _MOST_CLASSES))
            edges = before[[members[0] for members in classes[1:]]]
            costs = np.array([best[members].mean(axis=0) for members in classes])
            self._tables.append((edges, costs))
        self._tables.reverse()

    def power(
        self, age: float, dt: float, surplus: float, trend: float, level: float, running: tuple[bool, bool]
    ) -> float:
        """In kW into the bus, so that electrolysis is negative. `running` is for electrolysers and fuel cells."""
        span = max(dt, STEP)
        edges, costs = self._tables[min(round((age + span) / STEP), len(self._tables) - 1)]
        by_choice = self._costs(costs[edges.searchsorted(trend)], np.array([surplus]), np.array([level]), span / 3600)
        kind = _MAKING if running[0] else _BURNING if running[1] else _IDLE
        return float(self._powers[np.argmin(by_choice.ravel() + self._start_costs[kind, _KINDS])])

    def _costs(self, later: Floats, surplus: Floats, levels: Floats, hours: float) -> Floats:
        """Of this step and all later ones, by case, choice and level."""
        problem = self._problem
        prices, conversion, (_, lowest, highest) = problem.prices, problem.conversion, problem.battery
        spare = (surplus[:, None, None] + self._powers[:, None]) * hours
        drawn = np.maximum(-spare, 0)
        after = levels + np.maximum(spare, 0) * conversion.charge_efficiency - drawn / conversion.discharge_efficiency
        # Below the reserve the rules start the fuel cells, so a choice without them must not count on that charge.
        floor = np.where(_KINDS == _BURNING, lowest, max(problem.reserve, lowest))[:, None]
        unmet = np.clip((floor - after) * conversion.discharge_efficiency, 0, drawn)
        now = (prices.unmet - prices.battery) * unmet + (prices.battery * drawn + self._hourly_costs[:, None] * hours)
        place = np.clip((after - lowest) * ((_LEVELS - 1) / (highest - lowest)), 0, _LEVELS - 1 - 1e-9)
        below = place.astype(int)
        share = place - below
        below += _LEVELS * (_KINDS[:, None] + 3 * np.arange(len(surplus))[:, None, None])
        low = later.take(below)
        total: Floats = now + low + share * (later.take(below + 1) - low)
        return total
