"""The band that each measured power must lie in, and the verdict on each test."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from daq.engine.expectations.verdict import Verdict
from daq.rig.schema.ieee1547 import Curve, Ieee1547Config
from daq.studies.ieee1547.plan import FREQUENCY_MARGIN, POWER_MARGIN, TIME_MARGIN, VOLTAGE_MARGIN, Point, Quantity

Row = Mapping[str, float]
Band = tuple[float, float]

_FULL_REACTIVE_POWER_FROM = 0.2  # of the rated power; below it, a unit may give less in proportion
_SOURCE_SLACK = 2  # margins by which the source may miss its point
_UNITS = {"power": "W", "reactive_power": "var", "voltage": "V", "frequency": "Hz"}


class Check(NamedTuple):
    test: str
    point: int
    criterion: str
    """`steady`, `response`, or `source` for the bench's own part."""
    quantity: str
    value: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return min(self.value - self.low, self.high - self.value)

    @property
    def passed(self) -> bool:
        return self.margin >= 0

    @property
    def unit(self) -> str:
        return _UNITS[self.quantity]


def power_band(config: Ieee1547Config, point: Point, row: Row, before: float) -> Band:
    """In W. `before` is the power when the frequency last was normal."""
    voltage, deviation = row["voltage"] / config.nominal_voltage, row["frequency"] - config.nominal_frequency
    corners = product((-VOLTAGE_MARGIN, VOLTAGE_MARGIN), (-FREQUENCY_MARGIN, FREQUENCY_MARGIN))
    shares = [_power(config, point, voltage + dv, deviation + df, before / config.rated_power) for dv, df in corners]
    room = math.sqrt(max(config.apparent_power**2 - row["reactive_power"] ** 2, 0.0))  # reactive power comes first
    return _widened(config, min(min(shares) * config.rated_power, room), max(shares) * config.rated_power)


def reactive_power_band(config: Ieee1547Config, row: Row, *, is_curtailed: bool) -> Band:
    assert config.volt_var
    voltage = row["voltage"] / config.nominal_voltage
    shares = [_on(config.volt_var.curve, voltage + dv) for dv in (-VOLTAGE_MARGIN, VOLTAGE_MARGIN)]
    if is_curtailed:
        ability = min(max(row["power"] / config.rated_power / _FULL_REACTIVE_POWER_FROM, 0.0), 1.0)
        shares += [share * ability for share in shares]
    return _widened(config, min(shares) * config.apparent_power, max(shares) * config.apparent_power)


def response_band(config: Ieee1547Config, initial: float, final: float) -> Band:
    """At the response time, a first-order lag has made nine tenths of its change."""
    ends = [initial + (final - initial) * (1 - 0.1 ** (1 + slip)) for slip in (-TIME_MARGIN, TIME_MARGIN)]
    return _widened(config, min(ends), max(ends))


def checks(config: Ieee1547Config, points: Sequence[Point], rows: Mapping[int, Row]) -> Iterator[Check]:
    """`rows` are by their points' numbers, from 1. A point that lacks one fails."""
    before, deadband = math.nan, config.frequency_watt.deadband if config.frequency_watt else math.inf
    for number, point in enumerate(points, 1):
        row, previous = rows.get(number), rows.get(number - 1)
        if point.test and (row is None or previous is None or math.isnan(sum(row.values()) + before)):
            yield Check(point.test, number, "steady", point.judged[0], math.nan, math.nan, math.nan)
        elif point.test and row and previous:
            yield from _of_source(config, point, number, row)
            for quantity in point.judged:
                yield Check(
                    point.test, number, "steady", quantity, row[quantity], *_band(config, point, quantity, row, before)
                )
                if point.timed:
                    band = response_band(config, previous[quantity], row[quantity])
                    yield Check(point.test, number, "response", quantity, row[f"early_{quantity}"], *band)
        if abs(point.deviation) <= deadband:
            before = row["power"] if row else math.nan


def verdicts(found: Sequence[Check]) -> dict[str, Verdict]:
    return {
        test: _verdict([each for each in found if each.test == test]) for test in dict.fromkeys(c.test for c in found)
    }


def _verdict(own: Sequence[Check]) -> Verdict:
    expected, count = "within the bands of IEEE 1547.1", len({check.point for check in own})
    if missing := [check.point for check in own if math.isnan(check.margin)]:
        return Verdict(
            passed=False, expected=expected, message=f"no measurement of {len(missing)} points, from {missing[0]} on"
        )
    failed = {check.point for check in own if not check.passed}
    of_source = [check for check in own if check.criterion == "source" and not check.passed]
    worst = min(of_source or [check for check in own if check.criterion != "source"], key=lambda check: check.margin)
    message = (
        f"{count - len(failed)} of {count} points pass; {'worst' if failed else 'closest'} is point {worst.point},"
        f" {worst.criterion} {worst.quantity.replace('_', ' ')} {worst.value:.6g} {worst.unit},"
        f" band {worst.low:.6g} to {worst.high:.6g}, margin {worst.margin:.4g} {worst.unit}"
    )
    limit = worst.low if worst.value - worst.low < worst.high - worst.value else worst.high
    return Verdict(
        passed=not failed, expected=expected, message=message,
        value=worst.value, limit=limit, margin=worst.margin, unit=worst.unit,
    )  # fmt: skip


def _of_source(config: Ieee1547Config, point: Point, number: int, row: Row) -> Iterator[Check]:
    """The bands follow the measured grid, so a source that never moved would pass any unit."""
    for quantity, wanted, margin in (
        ("voltage", point.voltage * config.nominal_voltage, VOLTAGE_MARGIN * config.nominal_voltage),
        ("frequency", config.nominal_frequency + point.deviation, FREQUENCY_MARGIN),
    ):
        slack = _SOURCE_SLACK * margin
        yield Check(point.test, number, "source", quantity, row[quantity], wanted - slack, wanted + slack)


def _band(config: Ieee1547Config, point: Point, quantity: Quantity, row: Row, before: float) -> Band:
    power = power_band(config, point, row, before)
    if quantity == "power":
        return power
    return reactive_power_band(config, row, is_curtailed=power[0] < _FULL_REACTIVE_POWER_FROM * config.rated_power)


def _power(config: Ieee1547Config, point: Point, voltage: float, deviation: float, before: float) -> float:
    """Per unit. Droop overrides the power limit, and volt-watt overrides both."""
    ceiling = min(1.0, _on(config.volt_watt.curve, voltage)) if config.volt_watt else 1.0
    droop = config.frequency_watt
    if droop is None or abs(deviation) <= droop.deadband:
        return min(point.limit, ceiling)
    cut = math.copysign(abs(deviation) - droop.deadband, deviation) / (config.nominal_frequency * droop.droop)
    return min(max(before - cut, 0.0), ceiling)


def _on(curve: Curve, voltage: float) -> float:
    return float(np.interp(voltage, [point[0] for point in curve], [point[1] for point in curve]))


def _widened(config: Ieee1547Config, low: float, high: float) -> Band:
    return low - POWER_MARGIN * config.apparent_power, high + POWER_MARGIN * config.apparent_power
