"""The SR630's polling commands."""

import math
import re

from drivers.instruments.sr630 import FROM_CELSIUS, UNIT_CODES, Sr630
from drivers.lines import take_line
from simulators.emulators.emulator import Emulator, Terminals

_COMMAND = re.compile(r"(\*?[A-Z]{3,4})(\?)?\s*(\d{0,2})\s*,?\s*(\w*)")
_FROM_CELSIUS = {UNIT_CODES[unit]: line for unit, line in FROM_CELSIUS.items()}
_FROM_VOLTS = {"DC": (1.0, 0.0), "MDC": (1000.0, 0.0)}
_CHOICES = {"UNIT": tuple(UNIT_CODES.values()), "TTYP": tuple("BEJKRST")}


class Sr630Emulator(Emulator[Sr630]):
    def __init__(self, driver: Sr630, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._wired = {point.input: name for name, point in driver.points.items()}
        self.reboot()

    def reboot(self) -> None:
        self._settings = {"UNIT": ["CENT"] * 17, "TTYP": ["K"] * 17}
        self._open = 0

    def answer(self, buffer: bytearray) -> bytes | None:
        if (line := take_line(buffer)) is None:
            return None
        replies = [reply for command in line.upper().split(";") if (reply := self._obey(command.strip()))]
        return f"{';'.join(replies)}\r\n".encode() if replies else b""

    def _obey(self, text: str) -> str:
        if (match := _COMMAND.fullmatch(text)) is None:
            return ""
        command, query, channel, value = match[1], match[2], int(match[3] or 0), match[4]
        if query and command == "*IDN":
            return "StanfordResearchSystems,SR630,00000,1.0"
        if command == "*RST":
            self.reboot()
        if query and command == "OPEN":
            latched, self._open = self._open, 0
            return str(latched)
        if not 1 <= channel <= 16:
            return ""
        if query and command == "MEAS":
            return self._measure(channel)
        if query and command in self._settings:
            return self._settings[command][channel]
        if value in _CHOICES.get(command, ()):
            self._settings[command][channel] = value
        return ""

    def _measure(self, channel: int) -> str:
        name, shown = self._wired.get(channel), self._settings["UNIT"][channel]
        value = math.nan if name is None else self.terminals.read(name)
        scales = _FROM_VOLTS if shown in _FROM_VOLTS else _FROM_CELSIUS
        if (
            name is None
            or not math.isfinite(value)
            or (wired := UNIT_CODES[self.driver.points[name].unit]) not in scales
        ):
            self._open |= 1 << channel - 1
            return "9.9E+37" if scales is _FROM_VOLTS else "0.0"  # what the instrument sends here is not known
        value = (value - scales[wired][1]) / scales[wired][0] * scales[shown][0] + scales[shown][1]
        return f"{value:.{ {'DC': 6, 'MDC': 3}.get(shown, 1) }f}"
