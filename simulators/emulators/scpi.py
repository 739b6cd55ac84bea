"""A SCPI instrument that knows the commands in the rig file, as they are spelt there."""

import math
import re
from collections import deque

from drivers.errors import DeviceError
from drivers.instruments.scpi import Scpi, ScpiPoint
from drivers.lines import take_line
from simulators.emulators.emulator import Emulator, Terminals

_NOT_A_NUMBER = "9.91E+37"


class ScpiEmulator(Emulator[Scpi]):
    def __init__(self, driver: Scpi, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._errors: deque[str] = deque(maxlen=20)
        self._queries: dict[str, dict[int, str]] = {}
        self._commands: dict[str, re.Pattern[str]] = {}
        for name, point in driver.points.items():
            if point.query:
                self._queries.setdefault(_plain(point.query), {})[point.field] = name
            if point.command:
                self._commands[name] = re.compile("([^ ;]+?)".join(map(re.escape, _plain(point.command).split("{}"))))

    def answer(self, buffer: bytearray) -> bytes | None:
        if (line := take_line(buffer)) is None:
            return None
        reply = self._obey(_plain(line))
        return f"{reply}\n".encode() if reply else b""

    def _obey(self, line: str) -> str:
        settings = self.driver.settings
        if fields := self._queries.get(line):
            return ",".join(self._show(fields[at]) if at in fields else "0" for at in range(max(fields) + 1))
        if line == "*IDN?":
            return f"Wattrig,{settings.identity or 'SCPI'} emulator,0,1.0"
        if line == "*OPC?":
            return "1"
        if line in ("SYST:ERR?", _plain(settings.error_query or "")):
            return self._errors.popleft() if self._errors else '0,"No error"'
        if line == "*RST":
            self.reboot()
        elif line == "*CLS":
            self._errors.clear()
        elif line not in map(_plain, settings.setup):
            self._set(line)
        return ""

    def _set(self, line: str) -> None:
        for name, pattern in self._commands.items():
            if (match := pattern.fullmatch(line)) and (
                value := _argument(self.driver.points[name], match[1])
            ) is not None:
                self.terminals.write(name, value)
                return
        self._errors.append('-113,"Undefined header"')

    def _show(self, name: str) -> str:
        point, value = self.driver.points[name], self.terminals.read(name)
        if not math.isfinite(value):
            return _NOT_A_NUMBER
        if point.words and value in point.words.values():
            return point.encode(value)
        return str(round(value)) if point.boolean else f"{value:+.8E}"


def _plain(text: str) -> str:
    return " ".join(text.upper().split()).removeprefix(":").replace(", ", ",")


def _argument(point: ScpiPoint, text: str) -> float | None:
    try:
        value = point.model_copy(update={"field": 0}).decode(text)
    except DeviceError:
        return None
    return None if isinstance(value, str) else value
