"""What a unit's text means: its size in SI units, its dimensions and its zero.

The usual units are listed here, since pint is slow to import. It is asked about the others.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from daq.core.unit_spellings import known_unit

KINDS = ("angle", "reactive", "apparent", "per_unit", "normal", "standard")
"""Dimensions that SI lacks. They keep rpm from Hz, var and VA from W, and a normal or standard litre from a litre."""

ICE_POINT = 273.15  # K
FAHRENHEIT_ZERO = 459.67 * 5 / 9  # K
ATMOSPHERE = 101325.0  # Pa


@dataclass(frozen=True, slots=True)
class Unit:
    """A value in this unit is `value × scale + zero` in SI units."""

    scale: float = 1.0
    dimensions: Mapping[str, float] = field(default_factory=dict)
    zero: float = 0.0
    listed: bool = True
    """False where pint was asked. It takes "pH" for picohenries, so its word is no ground for a refusal."""

    def __mul__(self, other: "Unit") -> "Unit":
        names = {*self.dimensions, *other.dimensions}
        sums = {name: round(self.dimensions.get(name, 0) + other.dimensions.get(name, 0), 9) for name in names}
        dimensions = {name: power for name, power in sums.items() if power}
        return Unit(self.scale * other.scale, dimensions, listed=self.listed and other.listed)

    def __pow__(self, exponent: float) -> "Unit":
        dimensions = {name: power * exponent for name, power in self.dimensions.items()}
        return Unit(self.scale**exponent, dimensions, listed=self.listed)

    @property
    def si_dimensions(self) -> dict[str, float]:
        return {name: power for name, power in self.dimensions.items() if name not in KINDS}


def _unit(scale: float = 1.0, **dimensions: float) -> Unit:
    return Unit(scale, dimensions)


_KELVIN, _HOUR, _LITRE = _unit(K=1), _unit(3600, s=1), _unit(1e-3, m=3)
_WATT, _PASCAL = _unit(kg=1, m=2, s=-3), _unit(kg=1, m=-1, s=-2)
PRESSURE = _PASCAL.dimensions
TEMPERATURE = {"K": 1}
_VAR, _VA, _OHM = _WATT * _unit(reactive=1), _WATT * _unit(apparent=1), _WATT * _unit(A=-2)
_JOULE, _BAR, _PSI = _WATT * _unit(s=1), _unit(1e5) * _PASCAL, _unit(6894.757293168362) * _PASCAL

_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
_TAKE_A_PREFIX = {
    "m": _unit(m=1),
    "g": _unit(1e-3, kg=1),
    "s": _unit(s=1),
    "A": _unit(A=1),
    "K": _KELVIN,
    "mol": _unit(mol=1),
    "rad": _unit(angle=1),
    "Hz": _unit(s=-1),
    "N": _unit(kg=1, m=1, s=-2),
    "V": _WATT * _unit(A=-1),
    "S": _OHM**-1,
    "Ah": _unit(A=1) * _HOUR,
    "W": _WATT,
    "Wh": _WATT * _HOUR,
    "var": _VAR,
    "varh": _VAR * _HOUR,
    "VA": _VA,
    "VAh": _VA * _HOUR,
    "Pa": _PASCAL,
    "bar": _BAR,
    **dict.fromkeys(("J", "Nm", "Ws"), _JOULE),
    **dict.fromkeys(("Ω", "ohm"), _OHM),
    **dict.fromkeys(("L", "l"), _LITRE),
}
LISTED: Mapping[str, Unit] = {
    **{sign + name: _unit(size) * unit for sign, size in _PREFIXES.items() for name, unit in _TAKE_A_PREFIX.items()},
    **_TAKE_A_PREFIX,
    "%": _unit(1e-2),
    "ppm": _unit(1e-6),
    "ppb": _unit(1e-9),
    "pu": _unit(per_unit=1),
    "min": _unit(60, s=1),
    "h": _HOUR,
    "d": _unit(86400, s=1),
    "°": _unit(math.pi / 180, angle=1),
    **dict.fromkeys(("rpm", "RPM"), _unit(math.tau / 60, angle=1, s=-1)),
    "°C": replace(_KELVIN, zero=ICE_POINT),
    "°F": Unit(5 / 9, _KELVIN.dimensions, FAHRENHEIT_ZERO),
    **dict.fromkeys(("psi", "psia"), _PSI),
    "psig": replace(_PSI, zero=ATMOSPHERE),
    "bara": _BAR,
    "barg": replace(_BAR, zero=ATMOSPHERE),
    "mbarg": replace(_unit(1e2) * _PASCAL, zero=ATMOSPHERE),
    "kPag": replace(_unit(1e3) * _PASCAL, zero=ATMOSPHERE),
    "mbara": _unit(1e2) * _PASCAL,
    **dict.fromkeys(("NL", "Nl"), _LITRE * _unit(normal=1)),
    **dict.fromkeys(("NLPM", "nlpm"), _LITRE * _unit(1 / 60, normal=1, s=-1)),
    "SL": _LITRE * _unit(standard=1),
    **dict.fromkeys(("SLPM", "slpm"), _LITRE * _unit(1 / 60, standard=1, s=-1)),
    **dict.fromkeys(("SCCM", "sccm"), _LITRE * _unit(1e-3 / 60, standard=1, s=-1)),
    "Nm³": _unit(m=3, normal=1),
}

_MOST_CHARACTERS = 40
_NAME = r"Nm[³3]|[A-Za-zµμΩ°%_]+"
_TERM = re.compile(rf"[ ·*]*(?:({_NAME})|\(([^()]+)\))(?:(?:\^|\*\*)?(-?[1-4])|([²³]))?")
_PER_KELVIN = re.compile(r"\b(m|k?g|mol|[lL])K\b")  # as in W/mK and J/kgK
_QUALIFIED = re.compile(r"([mkM]?(?:V|A|W|Wh))_?(?:rms|RMS|dc|DC|ac|AC|pk?|el?|th)")  # as in Vrms and kWp
_PINT_DIMENSIONS = {"meter": "m", "kilogram": "kg", "second": "s", "ampere": "A", "kelvin": "K", "mole": "mol"}


@cache
def parse_unit(text: str) -> Unit:
    """A text that is no unit, such as "NTU", has a dimension of its own. "J/kg·K" is read as J/(kg·K)."""
    usual = usual_name(text)
    found = _quotient(usual) if len(usual) <= _MOST_CHARACTERS else None
    return found or Unit(1.0, {f"[{text}]": 1}, listed=False)


def usual_name(text: str) -> str:
    """Such as "kW" for "KW". A single letter stays as it is, since C and F are also the coulomb and the farad."""
    if text in LISTED or len(text) < 2:
        return text
    return qualified[1] if (qualified := _QUALIFIED.fullmatch(text)) else known_unit(text) or text


def _quotient(text: str) -> Unit | None:
    above, *below = (part.strip() for part in re.split(r"/(?![^(]*\))", text))
    result = Unit() if above == "1" or not text else _product(above)
    for part in below:
        divisor = _product(_PER_KELVIN.sub(r"\1·K", part))
        result = result * divisor**-1 if result and divisor else None
    return result


def _product(text: str) -> Unit | None:
    result, position = None, 0
    while position < len(text):
        term = _TERM.match(text, position)
        if not term or not (unit := _named(term[1]) if term[1] else _quotient(term[2])):
            return None
        if exponent := term[3] or term[4]:
            unit = unit ** int(exponent.replace("²", "2").replace("³", "3"))
        result, position = result * unit if result else unit, term.end()
    return result


def _named(name: str) -> Unit | None:
    name = usual_name(name)
    return LISTED.get(name) or _from_pint(name)


def _from_pint(name: str) -> Unit | None:
    try:
        zero, one, far = (_registry().Quantity(value, name).to_base_units() for value in (0.0, 1.0, 100.0))
    except Exception:  # pint raises a dozen kinds, the tokenizer's among them
        return None
    scale = (far.magnitude - zero.magnitude) / 100
    if not (scale > 0 and math.isclose(one.magnitude - zero.magnitude, scale)):  # as for decibels
        return None
    names = _PINT_DIMENSIONS | {"radian": "angle"}
    dimensions = {names.get(base, base): power for base, power in one.unit_items() if base != "count"}
    return Unit(scale, dimensions, zero.magnitude, listed=False)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
