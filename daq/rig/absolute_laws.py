"""Refuses a reading in °C or barg where a law of physics needs it in K or bar.

Most products are right with such a reading, as a pump's power is with barg. So only these are refused: a pressure over
a temperature or the reverse, and a product with the gas constant or that of Stefan and Boltzmann.
"""

import math
from collections.abc import Mapping

from daq.core.measures import Level, Measure
from daq.core.unit_algebra import PRESSURE, TEMPERATURE, parse_unit

_GAS_CONSTANTS = (8.3145, 8314.5, 0.0083145, 0.083145, 83.145, 0.082057)  # J or kJ; bar·L or bar·mL; atm·L
_SPECIFIC_GAS_CONSTANTS = (4124.2, 4.1242, 287.05, 0.28705)  # of hydrogen and of air; the first is a glycol's cp too
_STEFAN_BOLTZMANN = 5.6704e-8
_NEAR = 0.0006  # relative: 8.31 passes for the gas constant


def check_absolute(product: Measure) -> None:
    """Raises ValueError."""
    exponents = dict(product.powers)
    pressures, temperatures = _levels(product, PRESSURE), _levels(product, TEMPERATURE)
    is_gas_law = any(exponents[p.unit] * exponents[t.unit] < 0 for p in pressures for t in temperatures)
    is_gas_law = is_gas_law or _has(product, _GAS_CONSTANTS)
    for text in _not_absolute(pressures):
        if is_gas_law or _has(product, _SPECIFIC_GAS_CONSTANTS):
            raise ValueError(
                f"a gas law needs an absolute pressure, and {text} counts from the atmosphere; add the air's pressure, "
                'or derive a channel with unit = "bar". To count from the atmosphere all the same, write (p - 0)'
            )
    for text in _not_absolute(temperatures):
        radiates = exponents[text] >= 3 and _has(product, (_STEFAN_BOLTZMANN,))
        if is_gas_law or radiates:
            raise ValueError(
                f"{'radiation' if radiates else 'a gas law'} needs an absolute temperature, not one in {text}; "
                'derive a channel with unit = "K". If it is a difference, write (t - 0)'
            )


def _levels(product: Measure, dimensions: Mapping[str, float]) -> list[Level]:
    """Those of one kind that have not cancelled."""
    units = [text for text, _ in product.powers if parse_unit(text).dimensions == dimensions]
    return sorted(each for each in product.levels if each.unit in units)


def _not_absolute(levels: list[Level]) -> list[str]:
    return [each.unit for each in levels if not each.is_moved and parse_unit(each.unit).zero]


def _has(product: Measure, constants: tuple[float, ...]) -> bool:
    """Whether it is multiplied or divided by one of them."""
    return any(
        math.isclose(abs(part), value, rel_tol=_NEAR)
        for part in product.parts
        for constant in constants
        for value in (constant, 1 / constant)
    )
