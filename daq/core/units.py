"""Conversion between units, worked out once at load."""

import math
import re
from functools import cache

from daq.core.unit_algebra import parse_unit
from daq.core.unit_spellings import spelling
from drivers.durations import seconds

_QUANTITY = re.compile(r"\s*([-+]?[\d.]++(?:[eE][-+]?\d+)?+)\s*([^\d\s].*)")


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that take a value from one unit to another. Raises ValueError when there are none."""
    source, target = spelling(source), spelling(target)
    if source == target:
        return 1.0, 0.0
    one, other = parse_unit(source), parse_unit(target)
    if one.dimensions != other.dimensions:
        raise ValueError(f"cannot convert {source or 'a plain number'} to {target or 'a plain number'}")
    return tidy(one.scale / other.scale), tidy((one.zero - other.zero) / other.scale)


def tidy(number: float) -> float:
    """Without the last digits' rounding errors, so that a kW is exactly 1000 W."""
    short = float(f"{number:.11g}")
    return short if math.isclose(short, number, rel_tol=1e-14) else number


def quantity(text: str, unit: str) -> float | str:
    """A text such as "2.4 kW", in another unit. Any other text comes back as it is. Raises ValueError."""
    if unit == "s":
        return seconds(text)
    if match := _QUANTITY.fullmatch(text):
        scale, offset = conversion(match[2], unit)
        return float(match[1]) * scale + (0.0 if unit == "K" else offset)
    return text
