"""What a curve shows without a model: its ends, its peak, and the steps that bypass diodes make."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import PchipInterpolator

from daq.core.rows import Floats

NEAR_SHORT_CIRCUIT = 0.15  # of the highest voltage
_WIDEST_GAP = 0.08  # of the voltage, across which a peak or a crossing is interpolated
_MOST_POINTS = 200
_NARROWEST = 0.025  # of the open-circuit voltage
_LEAST_STEP = 0.012  # of the short-circuit current


class Kink(NamedTuple):
    voltage: float
    current_before: float
    current_after: float


def tidy(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """By rising voltage, with points that lie very close merged into their mean."""
    bins = np.unique(np.round((voltage - voltage.min()) / np.ptp(voltage) * _MOST_POINTS), return_inverse=True)[1]
    counts = np.bincount(bins)
    return np.bincount(bins, voltage) / counts, np.bincount(bins, current) / counts


def short_circuit(voltage: Floats, current: Floats, steps: list[Kink]) -> float:
    """A line through the points near zero volts; NaN if there are too few, as a line from further off may miss."""
    reach = NEAR_SHORT_CIRCUIT * voltage[-1]
    if voltage[0] > reach:
        return np.nan
    top = min([max(voltage[0], 0) + reach, *(0.6 * step.voltage for step in steps)])
    near = (voltage > -0.02 * voltage[-1]) & (voltage < top)
    if near.sum() >= 3:
        return float(Polynomial.fit(voltage[near], current[near], 1)(0.0))
    nearest = np.abs(voltage).argmin()
    return float(current[nearest]) if abs(voltage[nearest]) < 0.02 * voltage[-1] else np.nan


def open_circuit(voltage: Floats, current: Floats) -> float:
    """Where the current crosses zero, or where its last points head; NaN if the curve has no points near there."""
    if current.min() > 0.3 * current.max():
        return np.nan
    last = int(np.argmax(current <= max(current.min(), 0.005 * current.max())))
    before = max(int((current[:last] > current[last] + 0.02 * current.max()).sum()) - 1, 0)
    if voltage[last] - voltage[before] > _WIDEST_GAP * voltage[last] and abs(current[last]) > 0.05 * current.max():
        return np.nan
    slope = (voltage[last] - voltage[before]) / (current[last] - current[before]) if last else np.nan
    return float(voltage[last] - slope * current[last])


def peak(voltage: Floats, current: Floats) -> tuple[float, float]:
    """Voltage and current. A quartic through the top of the hill averages noise out, if it has points enough."""
    power = voltage * current
    best = int(power.argmax())
    outside = np.flatnonzero((power < 0.93 * power[best]) | (np.abs(voltage / voltage[best] - 1) > 0.1))
    top = slice(outside[outside < best].max(initial=-1) + 1, outside[outside > best].min(initial=len(power)))
    if top.stop - top.start >= 9:
        grid = np.linspace(voltage[top][0], voltage[top][-1], 500)
        smooth = Polynomial.fit(voltage[top], power[top], 4)(grid)
    else:
        grid = np.linspace(voltage[max(best - 1, 0)], voltage[min(best + 1, len(power) - 1)], 500)
        smooth = grid * PchipInterpolator(voltage, current)(grid)
    return float(grid[smooth.argmax()]), float(smooth.max() / grid[smooth.argmax()])


def may_hide_the_peak(voltage: Floats, current: Floats) -> bool:
    """Whether the power could pass its greatest by much in a gap, where the current is at most that before it."""
    wide = np.diff(voltage) > _WIDEST_GAP * voltage[1:]
    return bool((wide & (voltage[1:] * current[:-1] > 1.03 * (voltage * current).max())).any())


def steps(voltage: Floats, current: Floats) -> list[Kink]:
    """An even string's curve bulges outwards everywhere. Each dent under its convex hull is the foot of a step."""
    lit = current > 0.03 * current.max()
    voltage, current = voltage[lit], current[lit]
    if len(voltage) < 5:
        return []
    x, y = voltage / voltage.max(), current / current.max()
    roughness = 1.2 * np.median(np.abs(np.diff(_dents(x, y), 2))) / 2
    feet = _feet(x, y, max(_LEAST_STEP, 7 * float(roughness)))
    found: list[Kink] = []
    for previous, foot in zip([0, *feet], feet, strict=False):
        # The shoulder is the point that stands furthest out from the chord between the two feet.
        stretch = slice(previous, foot + 1)
        shoulder = previous + int(
            (y[stretch] - np.interp(x[stretch], x[[previous, foot]], y[[previous, foot]])).argmax()
        )
        middle = (current[shoulder] + current[foot]) / 2
        past = shoulder + int(np.argmax(current[shoulder : foot + 1] <= middle))
        at = np.interp(middle, current[[past, past - 1]], voltage[[past, past - 1]])
        if found and x[foot] - x[previous] < _NARROWEST:  # a rounded foot, found twice
            found[-1] = found[-1]._replace(current_after=float(current[foot]))
        else:
            found.append(Kink(float(at), float(current[shoulder]), float(current[foot])))
    return found


def _dents(x: Floats, y: Floats) -> Floats:
    """At right angles to the hull, or noise in the voltage would count as a dent where the curve is steep."""
    hull = _upper_hull(x, y)
    lid = np.interp(x, x[hull], y[hull])
    return np.asarray((lid - y) / np.hypot(1, np.gradient(lid, x)))


def _feet(x: Floats, y: Floats, least: float) -> list[int]:
    """A small step can hide in a large one's dent, so each side of the deepest gets a hull of its own."""
    if len(x) < 4 or (depth := _dents(x, y)).max() < least:
        return []
    foot = int(depth.argmax())
    return [*_feet(x[: foot + 1], y[: foot + 1], least), foot, *(foot + at for at in _feet(x[foot:], y[foot:], least))]


def _upper_hull(x: Floats, y: Floats) -> list[int]:
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[new] - x[a]) > (y[new] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(new)
    return hull
