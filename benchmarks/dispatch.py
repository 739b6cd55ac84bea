"""Hysteresis, `dispatch` and `predictive_dispatch` beside the optimum with perfect foresight, on a tight design.

python -m benchmarks.dispatch [WEATHER_FILE [LOAD_FILE_IN_KW]] [--skip-days 0] [--days 56] [--seed 0]

Without a file, it takes the synthetic weather or the load of `hydrogen-house`.
"""

import argparse
import math
import os
from datetime import UTC, datetime
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import daq
from benchmarks.dispatch_optimum import least_cost
from controllers.dispatch.dispatch import Reason
from controllers.dispatch.forecast import STEP, STEPS_A_DAY, Case, Forecast, Outlook
from controllers.dispatch.schedule import Conversion, Converter, Prices, Problem, Store
from daq.cli.terminal import print_table
from daq.rig.load import load_rig
from daq.simulation.result import Result
from daq.studies.sizing.config import read_sizing
from daq.studies.sizing.study import capital_costs

SIZES = {
    "pv": 9000, "wind": 1000, "hub_height": 10, "wave": 0, "battery": 16800, "electrolyser": 2500, "fuel_cell": 2000,
    "tank": 12, "first_charge": 60, "first_level": 60,
}  # fmt: skip
# For all the controllers alike. They were tuned for `dispatch`, on the first three weeks of Honolulu's year.
THRESHOLDS = {
    "loads.shed_soc": 21, "loads.restore_soc": 23, "fuel_cell_on_soc": 23, "fuel_cell_off_soc": 36,
    "electrolyser_off_soc": 88, "electrolyser_on_soc": 96, "full_soc": 100, "fuel_cells.0.min_load": 80,
}  # fmt: skip
_NO_BANDS = {"electrolyser_off_soc": 96, "fuel_cell_off_soc": 23, "fuel_cells.0.min_load": 20}
_NO_WAITING = {
    f"{kind}.0.{key}": 0 for kind in ("electrolysers", "fuel_cells") for key in ("min_run_time", "min_rest_time")
}
# A plan chooses the fuel cell's rate itself, so it gets the whole range that the optimum has.
_PLANS = {"type": "predictive_dispatch", "tank_capacity": SIZES["tank"] * 34 / 35, "fuel_cells.0.min_load": 20}
CONTROLLERS: dict[str, dict[str, object]] = {
    "following the surplus": {"smoothing_time": 0, "lookahead": 0, **_NO_BANDS, **_NO_WAITING},
    "plain hysteresis": {"following": False},
    "dispatch": {},
    "predictive_dispatch": _PLANS,
}
PRICES = Prices()


class Score(NamedTuple):
    running_cost: float
    unmet: float
    electrolyser_starts: float
    fuel_cell_starts: float
    hydrogen_gain: float


class Known(Outlook):
    """Holds the future in place of the past."""

    def cases(self, ahead: int) -> list[Case]:
        return [self.past[ahead]]


def kwh(power: np.ndarray) -> float:
    return float(power[1:].sum()) / 60_000


def gain(values: np.ndarray) -> float:
    return float(values[-1] - values[0])


def score(run: Result, problem: Problem) -> Score:
    """By the terms of the optimum's own objective."""
    unmet, hydrogen = kwh(run["house.unmet"]), gain(run["h2.stored"])
    making, burning = gain(run["electrolyser.starts"]), gain(run["fuel_cell.starts"])
    cost = PRICES.unmet * unmet + PRICES.electrolyser_start * making + PRICES.fuel_cell_start * burning
    cost += PRICES.battery * kwh(np.maximum(run["bank.power"], 0))
    cost += PRICES.fuel_cell_hour * np.count_nonzero(run["fuel_cell.consumption"]) / 60
    cost -= PRICES.hydrogen * hydrogen + problem.charge_value * gain(run["bank.energy_stored"]) / 1000
    return Score(float(cost), unmet, making, burning, hydrogen)


def surplus(run: Result, minutes: int) -> np.ndarray:
    """Its means in kW, as it would be with no curtailment or shedding."""
    supply = run["pv.available_power"] + run["wind.power"] + run["wave.power"]
    spare = supply - run["house.demand"] - run["h2.electrolyser_power"].min()
    return np.asarray(spare[1:].reshape(-1, minutes).mean(axis=1) / 1000)


def foreseen(run: Result) -> Problem:
    """The whole period, known in advance, with the efficiencies that the plants showed in this run."""
    standby = run["h2.electrolyser_power"].min()
    given, taken = (kwh(np.maximum(sign * run["bank.power"], 0)) for sign in (1, -1))
    one_way = ((given + gain(run["bank.energy_stored"]) / 1000) / taken) ** 0.5
    per_percent = np.polyfit(run["bank.soc"], run["bank.energy_stored"] / 1000, 1)[0]
    made, burnt = (run[key][1:].sum() * 60 for key in ("electrolyser.production", "fuel_cell.consumption"))
    tank, electrolyser, fuel_cell = SIZES["tank"], SIZES["electrolyser"] / 1000, SIZES["fuel_cell"] / 1000
    return Problem(
        surplus=surplus(run, 60).tolist(),
        battery=Store(run["bank.soc"][0] * per_percent, 20 * per_percent, 100 * per_percent),
        tank=Store(run["h2.stored"][0], tank * 1.5 / 35, tank),
        electrolyser=Converter(0.6 * electrolyser, electrolyser, False),
        fuel_cell=Converter(0.2 * fuel_cell, fuel_cell, False),
        prices=PRICES,
        conversion=Conversion(
            charge_efficiency=one_way,
            discharge_efficiency=one_way,
            electrolyser_energy=kwh(run["h2.electrolyser_power"] - standby) / made,
            fuel_cell_energy=kwh(run["h2.fuel_cell_power"]) / burnt,
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", nargs="?")
    parser.add_argument("load", nargs="?")
    parser.add_argument("--skip-days", type=int, default=0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--days", type=int, default=56)
    parser.add_argument("--solver-seconds", type=float, default=30)
    arguments = parser.parse_args()
    config = read_sizing(load_rig("hydrogen-house"))
    design: dict[str, object] = {key: SIZES[name] for name, part in config.parts.items() for key in part.keys}
    first = daq.simulate("hydrogen-house", "1min", weather=arguments.weather).start
    start = datetime.fromtimestamp(first / 1e9 + arguments.skip_days * 86400, UTC)
    design |= {"simulation.start": start, "simulation.seed": arguments.seed}
    if arguments.load:
        design |= {"plants.load.file": os.path.abspath(arguments.load), "plants.load.unit": "kW"}

    def simulate(keys: dict[str, object]) -> Result:
        settings = design | {f"controllers.dispatch.{key}": value for key, value in (THRESHOLDS | keys).items()}
        return daq.simulate("hydrogen-house", f"{arguments.days}d", weather=arguments.weather, set=settings)

    rules = simulate({})
    problem, future = foreseen(rules), surplus(rules, round(STEP / 60)).tolist()
    scores = {name: score(simulate(keys) if keys else rules, problem) for name, keys in CONTROLLERS.items()}

    def true_outlook(forecast: Forecast) -> Known:
        return Known(tuple(Case(0, each, 0) for each in future[int(forecast.steps) :] + future[-2 * STEPS_A_DAY :]))

    with patch.object(Forecast, "outlook", true_outlook):
        scores["the same, told the future"] = score(simulate(_PLANS), problem)
    best = problem.solve(len(problem.surplus), time_limit=arguments.solver_seconds, mip_rel_gap=0.005)
    assert best, "the solver found no schedule in its time"
    optima = {"bound of the hourly program": best.bound}
    reasons = [rules["dispatch.electrolyser_reason"], rules["dispatch.fuel_cell_reason"]]
    if not np.isin(reasons, [Reason.TANK_FULL, Reason.TANK_EMPTY]).any():  # `least_cost` takes the tank as endless
        for minutes in (60, 5):
            cost = least_cost(problem, surplus(rules, minutes), minutes / 60, SIZES["battery"])
            optima[f"optimum on the plants' curves, by {minutes} min"] = cost
    scores |= {name: Score(cost, *[math.nan] * 4) for name, cost in optima.items()}
    capital = sum(capital_costs(config, SIZES, {}).values()) * arguments.days / 365
    began = datetime.fromtimestamp(rules.start / 1e9, UTC)
    print(f"{arguments.days} days from {began:%Y-%m-%d %H:%M} UTC; capital {capital:.0f}")
    print_table(
        [
            (name, capital + each.running_cost, 100 * (each.running_cost - best.bound) / (capital + best.bound), *each)
            for name, each in scores.items()
        ],
        ["", "cost", "% above the bound", "running cost", "unmet kWh", "EL starts", "FC starts", "H2 gain kg"],
    )


if __name__ == "__main__":
    main()
