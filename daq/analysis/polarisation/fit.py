"""Fits the Amphlett model to measured polarisation curves."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from daq.core.rows import Floats
from simulators.components.amphlett import Amphlett

FITTED = ("xi1", "xi4", "water_content", "contact_resistance", "concentration_loss", "max_current_density", "crossover")
FEWEST_CURRENTS = len(FITTED) + 1
_MOST_POINTS = 200


@dataclass(frozen=True)
class Fit:
    """A polarisation curve's fit. Currents in A, and voltages of one cell."""

    cell: Amphlett
    temperature: float
    currents: Floats
    voltages: Floats

    def predict(self, currents: Floats) -> Floats:
        return _voltages(self.cell, currents, self.temperature)

    @property
    def residuals(self) -> Floats:
        return self.voltages - self.predict(self.currents)

    @property
    def rmse(self) -> float:
        return math.sqrt(np.mean(self.residuals**2))

    @property
    def peak(self) -> tuple[float, float]:
        """The current and power of the model's peak, within the measured currents."""
        currents = np.linspace(self.currents.min(), self.currents.max(), 400)
        powers = currents * self.predict(currents)
        return float(currents[powers.argmax()]), float(powers.max())

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: getattr(self.cell, key) for key in ("area", "thickness", *FITTED)}


def fit(currents: Floats, voltages: Floats, known: Amphlett, temperature: float) -> Fit:
    """At one temperature and pressure ξ1, ξ2 and ξ3 act as one, so ξ1 stands for them all."""
    top = currents.max() / known.area
    order = currents.argsort()
    # A long log is fitted by the means of its neighbouring points.
    groups = np.array_split(order, min(len(order), _MOST_POINTS))
    across, up = (np.array([values[group].mean() for group in groups]) for values in (currents, voltages))
    driest = 0.634 + 3.3 * top + 1
    low = np.array([-3.0, -2e-3, driest, 0.0, 0.0, 1.001 * top, 1e-7])
    high = np.array([1.0, -1e-6, driest + 60, 5 / known.area, 2.0, 20 * top, 0.2 * top + 1e-6])
    scale = np.array([0.1, 1e-4, 10, 0.1 / known.area, 0.05, top, 0.01 * top])

    def cell(values: Floats) -> Amphlett:
        return replace(known, **dict(zip(FITTED, values.tolist(), strict=True)))

    starts = (
        np.array([known.xi1, known.xi4, driest + water, 0.01 / known.area, 0.02, room * top, 1e-3 * top + 2e-7])
        for water, room in ((18, 1.05), (8, 2.0))
    )
    tries = [
        least_squares(
            lambda values: _voltages(cell(values), across, temperature) - up,
            start,
            bounds=(low, high),
            x_scale=scale,
            ftol=1e-5,
            max_nfev=100,
        )
        for start in starts
    ]
    return Fit(cell(min(tries, key=lambda each: each.cost).x), temperature, currents, voltages)


def _voltages(cell: Amphlett, currents: Floats, temperature: float) -> Floats:
    return np.array([cell.voltage(current, temperature) for current in currents.tolist()])
