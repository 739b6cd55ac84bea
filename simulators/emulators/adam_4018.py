"""An ADAM module with a range for each input, set to suit the rig file's channels."""

import math
import re

from drivers.instruments.adam_4018 import INPUTS, PER_INPUT, RANGES, Adam4018, Adam4018Point, signed
from drivers.lines import take_line
from simulators.emulators.emulator import Emulator, Terminals

_TYPE_T = 0x10
_WIDEST = {"°C": _TYPE_T, "mV": 0x0C, "V": 0x08, "mA": 0x06}
_BAUD_9600, _CHECKSUM_BIT = 0x06, 0x40


class Adam4018Emulator(Emulator[Adam4018]):
    def __init__(self, driver: Adam4018, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._names = {point.input: name for name, point in driver.points.items()}
        self._codes = [_TYPE_T] * INPUTS
        for point in driver.points.values():
            self._codes[point.input] = _range_code(point)

    def answer(self, buffer: bytearray) -> bytes | None:
        if (line := take_line(buffer)) is None:
            return None
        checksum, address = self.driver.settings.checksum, f"{self.driver.settings.address:02X}"
        if checksum and signed(line[:-2]) != line:
            return b""
        request = line[:-2] if checksum else line
        reply = self._obey(request[:1] + request[3:], address) if request[1:3] == address else ""
        return f"{signed(reply) if checksum else reply}\r".encode() if reply else b""

    def _obey(self, command: str, address: str) -> str:
        if command == "#":
            return ">" + "".join(map(self._text, range(INPUTS)))
        if match := re.fullmatch("#([0-9])", command):
            return ">" + self._text(int(match[1])) if int(match[1]) < INPUTS else f"?{address}"
        if match := re.fullmatch(r"\$8C([0-7])", command):
            return f"!{address}C{match[1]}R{self._codes[int(match[1])]:02X}"
        configuration = bytes((PER_INPUT, _BAUD_9600, _CHECKSUM_BIT * bool(self.driver.settings.checksum)))
        replies = {"$2": configuration.hex().upper(), "$M": "4018P", "$F": "A1.00", "$6": "FF"}
        return f"!{address}{replies[command]}" if command in replies else ""

    def _text(self, channel: int) -> str:
        span = RANGES[self._codes[channel]]
        value = self.terminals.read(self._names[channel]) if channel in self._names else math.nan
        if math.isnan(value):
            return "+888888"
        if not span.low <= value <= span.high:
            return "+999999" if value > span.high else "-999999"
        return f"{value:+07.{5 - len(str(int(span.high)))}f}"


def _range_code(point: Adam4018Point) -> int:
    if point.thermocouple:
        return next(code for code, span in RANGES.items() if span.thermocouple == point.thermocouple)
    return _WIDEST[point.unit]
