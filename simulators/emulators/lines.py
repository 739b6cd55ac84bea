"""A board that prints what the rig file reads: rows for positions, and JSON for names."""

import json

from drivers.frames.printed_lines import checked, checksum
from drivers.instruments.lines import Lines
from simulators.emulators.emulator import Emulator, Terminals
from simulators.emulators.text_values import commanded, document


class LinesEmulator(Emulator[Lines]):
    def __init__(self, driver: Lines, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self.interval = min(getattr(driver.settings, "period", 1.0), driver.settings.timeout / 2, 1.0) / 2

    def answer(self, buffer: bytearray) -> bytes | None:
        request, ended, buffer[:] = buffer.partition(self.driver.settings.terminator.encode())
        if not ended:
            buffer[:] = request
            return None
        line = request.decode(errors="replace")
        text = checked(line) if self.driver.settings.checksum else line.removeprefix("$")
        for name, point in self.driver.points.items():
            template = (point.command or "").removeprefix("$")
            if point.writable and text and (value := commanded(point, template, text)) is not None:
                self.terminals.write(name, value)
        return b""

    def announce(self) -> bytes:
        settings = self.driver.settings
        values = {str(field): self.terminals.read(name) for name, field in self.driver.fields.items()}
        if self.driver.positions:
            count = settings.columns or max(self.driver.positions) + 1
            line = (settings.separator or ",").join(f"{values.get(str(at), 0.0):.12g}" for at in range(count))
        else:
            line = json.dumps(document(values))
        if settings.prefix:
            line = f"{settings.prefix} {line}"
        if settings.checksum:
            line += f"*{checksum(line):02X}"
        return f"{line}\r\n".encode()
