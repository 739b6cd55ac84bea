"""Conversion between units, worked out once at load."""

import re
from functools import cache
from typing import Any

from daq.core.unit_spellings import spelling
from drivers.durations import seconds

# Reactive and apparent power, and gas at normal conditions, have dimensions of their own: none may pass for another.
_DEFINITIONS = (
    "var = [reactive_power]",
    "varh = var * hour",
    "VA = [apparent_power]",
    "VAh = VA * hour",
    "pu = [per_unit]",
    "NL = [normal_volume]",
    "normal_cubic_metre = 1000 NL",
    "barg = bar; offset: 1.01325",
    "psig = psi; offset: 14.6959488",
)
_PREFIXES = {"m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
_PREFIXED = re.compile(r"([mkM]?)(V|A|W|var|VA|Wh|Ah|Hz)")
_QUANTITY = re.compile(r"\s*([-+]?[\d.]++(?:[eE][-+]?\d+)?+)\s*([^\d\s].*)")
_PLAIN = re.compile(r"(?:[A-Za-zµμΩ°%/·*() ]|[²³]|(?<=[A-Za-z])\^?-?[1-4]){0,40}")


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that take a value from one unit to another. Raises ValueError when there are none."""
    source, target = spelling(source), spelling(target)
    if source == target:
        return 1.0, 0.0
    problem = ValueError(f"cannot convert {source or 'a plain number'} to {target or 'a plain number'}")
    # The common cases spare a start the import of pint.
    if (one := _PREFIXED.fullmatch(source)) and (other := _PREFIXED.fullmatch(target)):
        if one[2] != other[2]:
            raise problem
        return _PREFIXES[one[1]] / _PREFIXES[other[1]], 0.0
    if not (_PLAIN.fullmatch(source) and _PLAIN.fullmatch(target)) or {source, target} in ({"Hz", "rpm"}, {"°", ""}):
        raise problem
    try:
        measure = _registry().Quantity
        zero, far = (measure(value, _for_pint(source)).to(_for_pint(target)).magnitude for value in (0.0, 1e6))
    except Exception:  # pint raises a dozen kinds, the tokenizer's among them
        raise problem from None
    return float(f"{(far - zero) / 1e6:.14g}"), float(f"{zero:.12g}")


def quantity(text: str, unit: str) -> float | str:
    """A text such as "2.4 kW", in another unit. Any other text comes back as it is. Raises ValueError."""
    if unit == "s":
        return seconds(text)
    if match := _QUANTITY.fullmatch(text):
        scale, offset = conversion(match[2], unit)
        return float(match[1]) * scale + (0.0 if unit == "K" else offset)
    return text


def _for_pint(unit: str) -> str:
    unit = unit.replace("Nm³", "normal_cubic_metre").replace("%", "percent")
    return "degree" if unit == "°" else re.sub(r"(?<=[a-z])([23])\b", r"^\1", unit)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry
