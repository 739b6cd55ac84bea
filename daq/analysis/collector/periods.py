"""A collector's steady periods: ISO 9806's conditions, and the means of those stretches that meet them."""

from dataclasses import dataclass, field

import numpy as np

from daq.analysis.collector.measurements import Measurements
from daq.analysis.steady import SHORT_MEAN, Bins, Criterion, Windows, shares_met
from daq.core.clock import SECOND
from daq.core.rows import Floats, Times
from daq.datafiles.table import DataTable

# How far a short mean may stray from its period's mean.
_LIMITS = {"irradiance": (50.0, "W/m²"), "ambient": (1.5, "K"), "flow": (1.0, "%"), "inlet": (0.1, "K")}
_LIMITS |= {"outlet": (0.4, "K"), "wind": (1.0, "m/s")}
_MOST_DIFFUSE = 0.3
_LEAST_RISE = 1.0
_LEAST_FLOW = 0.02  # of the highest; below it a meter shows little but its own offset
_FEWEST_BINS = 3


@dataclass(frozen=True)
class Periods:
    """The steady periods of a test.

    `means` has a value for each period, by role. Its "warming" is that of the fluid, in K/s.
    """

    starts: Times
    means: dict[str, Floats]
    limits: dict[str, str] = field(default_factory=dict)
    shares: dict[str, float] = field(default_factory=dict)
    """Of the sunny stretches with flow, how many meet each limit, in %."""
    obstacle: str = ""
    """Why there could be none at all."""

    def __len__(self) -> int:
        return len(self.starts)


def steady_periods(table: DataTable, loop: Measurements, loosen: float) -> Periods:
    keys = loop.keys
    if keys.points:
        return _as_given(table, loop)
    bins = Bins(table.clock(), table.step(), SHORT_MEAN)
    if bins.width * _FEWEST_BINS > keys.measurement_time * SECOND:
        obstacle = (
            f"rows {bins.width / SECOND:g} s apart cannot show that {keys.measurement_time:g} s were steady;"
            " give a longer --measurement-time, or --points if each row is a steady point already"
        )
        return Periods(bins.times[:0], {}, obstacle=obstacle)
    windows = Windows(bins, keys.conditioning_time, keys.measurement_time)
    short = {role: bins.means(sensor.values) for role, sensor in loop.sensors.items()}
    means = {role: windows.mean(values) for role, values in short.items()}
    flowing = means["flow"] > _LEAST_FLOW * np.nanpercentile(np.abs(short["flow"]), 99)
    sunny = windows.unbroken & flowing & (means["irradiance"] >= keys.min_irradiance)
    criteria = _levels(means, keys.max_incidence)
    for role, (limit, unit) in _LIMITS.items():
        if role in short:
            allowed = limit * loosen * (means["flow"] / 100 if unit == "%" else 1.0)
            met = windows.departure(short[role]) <= allowed * (1 + 1e-9)
            criteria[role] = Criterion(f"within {limit * loosen:g} {unit}", met)
    chosen = windows.choose(sunny & np.all([each.met for each in criteria.values()], axis=0))
    offsets = (np.arange(windows.length) - (windows.length - 1) / 2) * bins.width / SECOND
    warming = (short["inlet"] + short["outlet"])[chosen] / 2 @ offsets / (offsets @ offsets)
    minutes = (keys.conditioning_time + keys.measurement_time) / 60
    return Periods(
        starts=bins.times[chosen[:, 0]],
        means={role: values[chosen].mean(axis=1) for role, values in short.items()} | {"warming": warming},
        limits={name: each.limit for name, each in criteria.items()},
        shares=shares_met(criteria, sunny),
        obstacle=""
        if sunny.any()
        else f"there are no {minutes:g} min with flow and {keys.min_irradiance:g} W/m² of sun",
    )


def _levels(means: dict[str, Floats], max_incidence: float) -> dict[str, Criterion]:
    criteria = {"rise": Criterion(f"at least {_LEAST_RISE:g} K", means["outlet"] - means["inlet"] >= _LEAST_RISE)}
    if "incidence" in means:
        criteria["incidence"] = Criterion(f"under {max_incidence:g}°", np.abs(means["incidence"]) <= max_incidence)
    if "diffuse" in means:
        clear = means["diffuse"] <= _MOST_DIFFUSE * means["irradiance"]
        criteria["diffuse"] = Criterion(f"under {100 * _MOST_DIFFUSE:g} %", clear)
    return criteria


def _as_given(table: DataTable, loop: Measurements) -> Periods:
    rows = {role: sensor.values for role, sensor in loop.sensors.items()}
    criteria = _levels(rows, loop.keys.max_incidence)
    sunny = np.isfinite(sum(rows.values())) & (rows["flow"] > 0) & (rows["irradiance"] >= loop.keys.min_irradiance)
    kept = sunny & np.all([each.met for each in criteria.values()], axis=0)
    if left_out := (np.flatnonzero(~kept) + 1).tolist():
        table.notice(
            f"{loop.name}: these rows are left out, for a missing value or a condition that is not met:"
            f" {', '.join(map(str, left_out[:12]))}{', ...' if len(left_out) > 12 else ''}"
        )
    return Periods(
        starts=(np.arange(table.rows) if table.times is None else table.times)[kept],
        means={role: values[kept] for role, values in rows.items()},
        limits={name: each.limit for name, each in criteria.items()},
        shares=shares_met(criteria, sunny),
        obstacle="" if sunny.any() else f"no row has flow and {loop.keys.min_irradiance:g} W/m² of sun",
    )
