"""How far a condition is from its limit."""

import math
from collections.abc import Callable

from daq.engine.expectations.verdict import Reading
from daq.rig.expectations import Bound, Fact, Part
from daq.rig.expressions import Expression

Bind = Callable[[Expression], Callable[[], float]]


def reader(part: Part, bind: Bind) -> Callable[[float], Reading]:
    """A function that takes the time, and reads the part that decides: the tightest of `and`, the safest of `or`."""
    if isinstance(part, Bound):
        return _bound_reader(part, bind(part.value), bind(part.limit))
    if isinstance(part, Fact):
        return _fact_reader(part, bind(part.value), bind(part.holds))
    readers, choose = [reader(each, bind) for each in part.parts], min if part.needs_all else max

    def read(now: float) -> Reading:
        readings = [each(now) for each in readers]
        known = [reading for reading in readings if not math.isnan(reading.margin)]
        return choose(known or readings, key=lambda reading: reading.margin)

    return read


def _bound_reader(bound: Bound, value: Callable[[], float], limit: Callable[[], float]) -> Callable[[float], Reading]:
    def read(now: float) -> Reading:
        number, edge = value(), limit()
        margin = edge - number if bound.is_upper else number - edge
        return Reading(margin, now, bound.subject, number, edge, bound.unit)

    return read


def _fact_reader(fact: Fact, value: Callable[[], float], holds: Callable[[], float]) -> Callable[[float], Reading]:
    def read(now: float) -> Reading:
        number = value()
        label = fact.labels.get(int(number), "") if number.is_integer() else ""
        return Reading(math.inf if holds() else -math.inf, now, fact.subject, number, unit=fact.unit, label=label)

    return read
