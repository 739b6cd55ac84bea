"""A 34970A's scanning commands, in their short forms."""

import math
import re
from collections import deque

from drivers.instruments.keysight_34970 import MEASUREMENTS, Keysight34970
from drivers.lines import take_line
from simulators.emulators.emulator import Emulator, Terminals

_COMMAND = re.compile(r":?(?:SENS:)?(\S+)\s*(.*?),?\s*(?:\(@([0-9:, ]*)\))?")
_WITHOUT_EFFECT = re.compile(r"ABOR|TRIG:(SOUR|COUN)|FORM:READ:(TIME|ALAR)|.*:NPLC|TEMP:TRAN:TC:(RJUN:TYPE|CHECK?)")
_SHOWN = {each.function.split()[0]: each.shown for each in MEASUREMENTS.values()}
_FROM_CELSIUS = {"C": (1.0, 0.0), "F": (1.8, 32.0), "K": (1.0, 273.15)}
_OVERLOAD = 9.9e37


class Keysight34970Emulator(Emulator[Keysight34970]):
    """An input reads as an overload unless it is set to measure what the rig file wires to it."""

    def __init__(self, driver: Keysight34970, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._wired = {point.input: name for name, point in driver.points.items()}
        self._errors: deque[str] = deque(maxlen=10)
        self.reboot()

    def reboot(self) -> None:
        self._units: dict[int, str] = {}
        self._scan: list[int] = []
        self._format: set[str] = set()

    def answer(self, buffer: bytearray) -> bytes | None:
        if (line := take_line(buffer)) is None:
            return None
        replies = []
        for match in filter(None, (_COMMAND.fullmatch(part.strip()) for part in line.upper().split(";"))):
            if not match[1].endswith("?"):
                self._obey(match[1], match[2], _inputs(match[3] or ""))
            elif reply := self._query(match[1]):
                replies.append(reply)
        return f"{';'.join(replies)}\r\n".encode() if replies else b""

    def _query(self, header: str) -> str:
        match header:
            case "*IDN?":
                return "HEWLETT-PACKARD,34970A,0,13-2-2"
            case "*OPC?":
                return "1"
            case "SYST:ERR?":
                return self._errors.popleft() if self._errors else '+0,"No error"'
            case "ROUT:SCAN:SIZE?":
                return f"{len(self._scan):+}"
            case "READ?" if self._scan:
                return ",".join(map(self._reading, self._scan))
        self._errors.append('-113,"Undefined header"')
        return ""

    def _obey(self, header: str, argument: str, inputs: list[int]) -> None:
        if header == "*RST":
            self.reboot()
        elif header == "*CLS":
            self._errors.clear()
        elif header.startswith("CONF:") and header[5:] in _SHOWN:
            self._units |= dict.fromkeys(inputs, _SHOWN[header[5:]])
            self._scan, self._format = inputs, set()
        elif header == "UNIT:TEMP" and argument in _FROM_CELSIUS:
            self._units |= {number: argument for number in inputs if self._units.get(number) in _FROM_CELSIUS}
        elif header == "ROUT:SCAN":
            self._scan = inputs
        elif header in ("FORM:READ:CHAN", "FORM:READ:UNIT"):
            self._format = self._format | {header} if argument in ("ON", "1") else self._format - {header}
        elif not _WITHOUT_EFFECT.fullmatch(header):
            self._errors.append('-113,"Undefined header"')

    def _reading(self, number: int) -> str:
        unit, value = self._units.get(number, "VDC"), math.nan
        if name := self._wired.get(number):
            point = self.driver.points[name]
            wired = MEASUREMENTS[point.measure]
            if wired.shown == ("C" if unit in _FROM_CELSIUS else unit):
                scale, offset = _FROM_CELSIUS.get(unit, (1.0, 0.0))
                value = self.terminals.read(name) / wired.units[point.unit] * scale + offset
        text = f"{value if math.isfinite(value) else _OVERLOAD:+.8E}"
        if "FORM:READ:UNIT" in self._format:
            text += f" {unit}"
        return f"{text},{number}" if "FORM:READ:CHAN" in self._format else text


def _inputs(listed: str) -> list[int]:
    runs = re.findall(r"([0-9]{3})(?::([0-9]{3}))?", listed)
    return sorted({number for first, last in runs for number in range(int(first), int(last or first) + 1)})
