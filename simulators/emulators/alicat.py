"""An Alicat with firmware 10v20. It has a setpoint or a totaliser when the rig file reads one."""

import math
import re

from drivers.frames.alicat import GASES, UNITS, Column, Quantity
from drivers.instruments.alicat import Alicat
from drivers.lines import take_line
from simulators.emulators.emulator import Emulator, Terminals

_GAS: tuple[Quantity, ...] = ("pressure", "temperature", "volumetric_flow", "mass_flow")
_LIQUID: tuple[Quantity, ...] = ("gauge_pressure", "temperature", "volumetric_flow")
# Each quantity's code, name, and value when no channel reads it, and its unit then.
_COLUMNS: dict[Quantity, tuple[int, str, float, str]] = {
    "pressure": (2, "Abs Press", 1.01325, "bar"),
    "gauge_pressure": (6, "Ga Press", 0.0, "barg"),
    "temperature": (3, "Flow Temp", 25.0, "°C"),
    "volumetric_flow": (4, "Volu Flow", 0.0, "L/min"),
    "mass_flow": (5, "Mass Flow", 0.0, "L/min"),
    "setpoint": (37, "Mass Flow Setpt", 0.0, "L/min"),
    "total": (9, "Mass Total", 0.0, "L"),
    "other": (0, "Other", 0.0, ""),
    "gas": (703, "Gas", 0.0, ""),
}
_SHOWN_IN = {"bar": "PSIA", "barg": "PSIG", "°C": "C", "L/min": "LPM", "L": "L", "kg/s": "G/S", "kg": "G", "": ""}
_SET = re.compile(r"(L?S) ?([-+]?[0-9]{1,9}\.?[0-9]{0,12})")


class AlicatEmulator(Emulator[Alicat]):
    def __init__(self, driver: Alicat, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._names = {point.column: name for name, point in driver.points.items()}
        self._gas = driver.settings.medium == "gas"
        quantities = [*(_GAS if self._gas else _LIQUID)]
        quantities += [quantity for quantity in _COLUMNS if quantity in self._names and quantity not in quantities]
        quantities += ["gas"] if self._gas and "gas" not in quantities else []
        given = driver.settings.columns or {quantity: self._unit(quantity) for quantity in quantities}
        self._layout = [Column(quantity, unit.upper()) for quantity, unit in given.items()]

    def answer(self, buffer: bytearray) -> bytes | None:
        if (line := take_line(buffer)) is None:
            return None
        address = self.driver.settings.address
        if line[:1].upper() != address:
            return b""
        replies = self._obey(line[1:].upper().strip())
        return "".join(f"{address} {reply}\r" for reply in replies).encode() or b"?\r"

    def _obey(self, command: str) -> list[str]:
        setpoint = next((column for column in self._layout if column.quantity == "setpoint"), None)
        if setpoint and "setpoint" in self._names and (match := _SET.fullmatch(command)):
            unit = UNITS[setpoint.unit]
            self.terminals.write(self._names["setpoint"], float(match[2]) * unit.scale + unit.offset)
            command = "LS" if match[1] == "LS" else ""
        if command == "":
            return [" ".join(map(self._text, self._layout))]
        if command == "LS" and setpoint:
            return [f"{self._text(setpoint)} {self._text(setpoint)} 7 {setpoint.unit}"]
        if setpoint and command == "R122":  # what the loop controls
            return [f"  122 = {37 if self._gas else 36}"]
        if command == "VE":
            return ["  10v20.0-R24 Jan  9 2025,15:04:07"]
        return self._table() if command == "??D*" else []

    def _unit(self, quantity: Quantity) -> str:
        name = self._names.get(quantity)
        unit = _SHOWN_IN[self.driver.points[name].unit if name else _COLUMNS[quantity][3]]
        return "S" + unit if self._gas and unit[:1] == "L" and quantity != "volumetric_flow" else unit

    def _text(self, column: Column) -> str:
        name = self._names.get(column.quantity)
        value = self.terminals.read(name) if name else _COLUMNS[column.quantity][2]
        if column.quantity == "gas":
            named = next((gas for gas, number in GASES.items() if number == value), "Other") if name and value else ""
            return f"{named or self.driver.settings.gas or 'Air':>6}"
        unit = UNITS[column.unit]
        return f"{(value - unit.offset) / unit.scale:+09.4f}" if math.isfinite(value) else "--"

    def _table(self) -> list[str]:
        rows = [
            "ID_ NAME______________________ TYPE_______ WIDTH NOTES___________________",
            f"700 {'Unit ID':26} string          1",
        ]
        for quantity, unit in self._layout:
            code, name, *_ = _COLUMNS[quantity]
            if quantity == "setpoint" and not self._gas:
                code, name = 36, "Volu Flow Setpt"
            kind = (
                "string          6"
                if quantity == "gas"
                else f"s decimal     9/4 000 02 {'`' if unit == 'C' else ''}{unit}"
            )
            rows.append(f"{code:03} {name:26} {kind}")
        return [f"D{number:02} {row}" for number, row in enumerate(rows)]
