"""The least running cost with perfect foresight, by dynamic programming on the plants' own curves.

It shares no model with the controller or the mixed-integer program. It leaves out the tank's ends, start times, warm-up
and ageing, so it errs on the cheap side.
"""

import numpy as np

from controllers.dispatch.schedule import Problem
from simulators.plants.battery_bank import BankInputs, BatteryBank
from simulators.plants.electrolyser import Electrolyser, ElectrolyserInputs
from simulators.plants.fuel_cell import FuelCell, FuelCellInputs

_SOCS = np.linspace(20, 100, 161)
_DRAWS = np.linspace(-9, 9, 181)  # kW from the battery
_KINDS = np.array([0] + [1] * 5 + [2] * 5)  # idle, making, burning


def least_cost(problem: Problem, surplus: np.ndarray, hours: float, capacity: float) -> float:
    """`surplus` is in kW, at steps of `hours`. The battery's `capacity` is in Wh."""
    prices, per_percent = problem.prices, problem.battery.highest / 100
    powers, hourly = _choices(problem)
    drifts = np.array([[_drift(capacity, soc, draw) for soc in _SOCS] for draw in _DRAWS])
    starts = (1 - np.eye(3)) * [0, prices.electrolyser_start, prices.fuel_cell_start]
    later = np.tile(problem.charge_value * (problem.battery.level - _SOCS * per_percent), (3, 1))
    for spare in surplus[::-1]:
        draws = -spare - powers
        rows = np.interp(draws, _DRAWS, np.arange(len(_DRAWS)) * (1 - 1e-9))
        row, share = rows.astype(int), (rows % 1)[:, None]
        change = (drifts[row] * (1 - share) + drifts[row + 1] * share) * hours
        after = _SOCS + change
        unmet = np.maximum(_SOCS[0] - after, 0) / np.maximum(-change, 1e-9)
        costs = np.maximum(draws, 0)[:, None] * (prices.unmet * unmet + prices.battery * (1 - unmet)) + hourly[:, None]
        costs = costs * hours + [np.interp(socs, _SOCS, later[kind]) for socs, kind in zip(after, _KINDS, strict=True)]
        later = (np.minimum.reduceat(costs, [0, 1, 6])[None] + starts[:, :, None]).min(axis=1)
    return float(np.interp(problem.battery.level / per_percent, _SOCS, later[0]))


def _choices(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The power into the bus, and the cost an hour, of idling and of each warm stack at five rates."""
    powers, costs, price = [0.0], [0.0], 3600 * problem.prices.hydrogen
    for rate in np.linspace(60, 100, 5):
        maker = Electrolyser(1000 * problem.electrolyser.most, operating_temperature=55)
        made = [maker.step(ElectrolyserInputs(True, rate), 600) for _ in range(40)][-1]
        powers.append((maker.standby_power - made.power) / 1000)
        costs.append(-price * made.production)
    for rate in np.linspace(20, 100, 5):
        burner = FuelCell(1000 * problem.fuel_cell.most)
        burnt = [burner.step(FuelCellInputs(True, rate), 600) for _ in range(40)][-1]
        powers.append(burnt.power / 1000)
        costs.append(price * burnt.consumption + problem.prices.fuel_cell_hour)
    return np.array(powers), np.array(costs)


def _drift(capacity: float, soc: float, draw: float) -> float:
    """In % an hour."""
    bank = BatteryBank(capacity, initial_soc=min(soc, 99.9))
    bank.configure(60)
    return (bank.step(BankInputs(1000 * draw), 0.001).soc - bank.initial_soc) * 3.6e6
