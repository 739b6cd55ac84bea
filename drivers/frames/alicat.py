"""Alicat's data frames, and the tables that describe them. No I/O."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from drivers.errors import DeviceError
from drivers.lines import parse_number

Quantity = Literal[
    "pressure", "gauge_pressure", "temperature", "volumetric_flow", "mass_flow", "setpoint", "total", "gas", "other"
]
PADDING = b"\x08"
"""Only GP firmware pads its replies."""
GASES = {"AIR": 0, "AR": 1, "CH4": 2, "CO": 3, "CO2": 4, "C2H6": 5, "H2": 6, "HE": 7, "N2": 8, "O2": 11}


class Unit(NamedTuple):
    """ours = theirs × scale + offset"""

    name: str
    scale: float = 1.0
    offset: float = 0.0


_LITRES = {"UL": 1e-6, "ML": 1e-3, "CC": 1e-3, "CM3": 1e-3, "L": 1.0, "M3": 1e3, "IN3": 0.016387064}
_LITRES |= {"CF": 28.316846592, "FT3": 28.316846592, "G": 3.785411784, "GAL": 3.785411784}
_KILOGRAMS = {"MG": 1e-6, "G": 1e-3, "KG": 1.0, "OZ": 0.028349523125, "LB": 0.45359237}
_BARS = {"PSI": 0.0689475729317, "BAR": 1.0, "MBAR": 1e-3, "PA": 1e-5, "HPA": 1e-3, "KPA": 0.01, "MPA": 10.0}
_BARS |= {"TORR": 1.01325 / 760, "ATM": 1.01325, "MMHG": 0.00133322387415, "INHG": 0.0338638864}
_MINUTES = {"S": 1 / 60, "M": 1.0, "MIN": 1.0, "H": 60.0, "D": 1440.0}
_VOLUMES = {reference + name: litres for reference in ("", "S", "N") for name, litres in _LITRES.items()}

# G is a gallon in GPM, and a gram in g/m or alone, so the masses come last.
UNITS: dict[str, Unit] = {
    "": Unit(""),
    "C": Unit("°C"),
    "F": Unit("°C", 1 / 1.8, -32 / 1.8),
    "K": Unit("°C", 1.0, -273.15),
    "R": Unit("°C", 1 / 1.8, -273.15),
    **{name + kind: Unit("barg" if kind == "G" else "bar", bars) for name, bars in _BARS.items() for kind in "AG"},
    **{name: Unit("L", litres) for name, litres in _VOLUMES.items()},
    **{
        name + per + time: Unit("L/min", litres / minutes)
        for name, litres in _VOLUMES.items()
        for per in (("",) if name.endswith(("CC", "CF")) else ("P", "/"))
        for time, minutes in _MINUTES.items()
    },
    **{name: Unit("kg", kilograms) for name, kilograms in _KILOGRAMS.items()},
    **{
        f"{name}/{time}": Unit("kg/s", kilograms / minutes / 60)
        for name, kilograms in _KILOGRAMS.items()
        for time, minutes in _MINUTES.items()
    },
}

_CODES: dict[int, Quantity] = {
    2: "pressure", 3: "temperature", 4: "volumetric_flow", 5: "mass_flow", 6: "gauge_pressure", 703: "gas",
}  # fmt: skip
_NAMES: dict[str, Quantity] = {
    "pressure": "pressure", "temperature": "temperature", "volumetric": "volumetric_flow", "mass": "mass_flow",
    "gas": "gas",
}  # fmt: skip
# The flags that spoil each quantity. Mass flow is worked out from volumetric flow, pressure and temperature.
_OVER_RANGE: dict[Quantity, set[str]] = {
    "pressure": {"POV"},
    "gauge_pressure": {"POV"},
    "temperature": {"TOV"},
    "volumetric_flow": {"VOV"},
    "mass_flow": {"MOV", "VOV", "POV", "TOV"},
}
_ROW = re.compile(
    r"([A-Z]) +D([0-9]{2}) +(?:([0-9]{3}) +)?(.+?) +(?:[su] )?(decimal|signed|unsigned|string|char)\b(.*)"
)
_FLAG = re.compile(r"[A-Z][A-Z0-9]{2}")


class Column(NamedTuple):
    quantity: Quantity
    unit: str


class Frame(NamedTuple):
    texts: dict[Quantity, str]
    units: dict[Quantity, str]
    flags: frozenset[str]

    @property
    def shape(self) -> tuple[int, ...]:
        """How many decimals each column has, which a change of unit nearly always alters."""
        return tuple(len(text.partition(".")[2]) for text in self.texts.values())

    def value(self, quantity: Quantity, unit: str) -> float | str:
        text, theirs = self.texts.get(quantity), UNITS.get(self.units.get(quantity, ""))
        if text is None:
            return "not_sent"
        if quantity == "gas":
            return float(GASES[text.upper()]) if text.upper() in GASES else "no_value"
        if theirs is None or theirs.name != unit:
            return "wrong_unit"
        if "ADC" in self.flags and quantity != "setpoint":
            return "fault"
        if self.flags & _OVER_RANGE.get(quantity, set()):
            return "out_of_range"
        return "no_value" if _is_blank(text) else float(f"{float(text) * theirs.scale + theirs.offset:.10g}")

    def distance(self, setpoint: float) -> float:
        return math.inf if _is_blank(text := self.texts["setpoint"]) else abs(float(text) - setpoint)

    def holds(self, setpoint: float) -> bool:
        """To the last digit shown, and one more that real units are seen to be off by."""
        return bool(self.distance(setpoint) <= 1.51 * 10.0 ** -len(self.texts["setpoint"].partition(".")[2]))


def parse_frame(words: Sequence[str], layout: Sequence[Column]) -> Frame:
    """The words after the unit id. With no checksum, their number and shape are the only check."""
    flags = words[len(layout) :]
    if len(words) < len(layout) or not all(map(_FLAG.fullmatch, flags)):
        raise DeviceError("corrupt", f"expected {len(layout)} columns, got {' '.join(words)[:80]!r}")
    texts: dict[Quantity, str] = {}
    for column, word in zip(layout, words, strict=False):
        if column.quantity not in ("gas", "other") and not _is_blank(word):
            parse_number(word)
        texts.setdefault(column.quantity, word)
    return Frame(texts, dict(reversed(layout)), frozenset(flags))


def is_streaming(data: bytes) -> bool:
    """Whether it holds a data frame with no unit id, or with "@" for one."""
    return bool(re.search(rb"(?:^|\r)@? *+[-+]?[0-9.]++ ++[-+]?[0-9.]++ ", data))


def parse_layout(table: bytes, address: str) -> list[Column]:
    """The columns after the unit id, from either dialect of the reply to ??D*."""
    text = table.replace(b"\xb0", b"`").replace(PADDING, b"").decode("ascii", "replace")
    lines = [line.strip() for line in text.splitlines()]
    if any(line in ("?", f"{address} ?") for line in lines):
        raise DeviceError("refused", "it cannot describe its data frame; list the columns under columns")
    rows = [row for line in lines if len(line) < 200 and (row := _ROW.fullmatch(line)) and row[1] == address]
    whole = table.isascii() or b"\xb0" in table
    if len(rows) < 2 or not whole or [int(row[2]) for row in rows] != list(range(1, len(rows) + 1)):
        raise DeviceError("corrupt", f"not a description of a data frame: {table[:60]!r}")
    return [
        _column(int(row[3] or 0), row[4].lower(), row[6].split() if row[5] not in ("string", "char") else [])
        for row in rows[1:]
        if not row[4].startswith(("*", "Error", "Status"))
    ]


def _column(code: int, name: str, notes: Sequence[str]) -> Column:
    unit = notes[-1].upper().lstrip("`") if notes else ""
    quantity = _CODES.get(code, "other") if code else _NAMES.get(name.split()[0], "other")
    if re.search("set ?p", name):
        quantity = "setpoint"
    elif "tot" in name and "time" not in name:
        quantity = "total"
    elif quantity == "pressure" and unit.endswith("G") and unit in UNITS:
        quantity = "gauge_pressure"
    if unit in _BARS and quantity in ("pressure", "gauge_pressure"):
        unit += "A" if quantity == "pressure" else "G"
    return Column(quantity, unit)


def _is_blank(text: str) -> bool:
    return not text.strip("-")
