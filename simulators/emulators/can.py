"""A device that sends the signals which the rig file reads, and obeys those which it writes."""

from contextlib import suppress
from typing import Any

from drivers.frames.dbc import Place
from drivers.lines import take_line
from drivers.links.can import Frame
from simulators.emulators.emulator import Emulator


class CanEmulator(Emulator[Any]):
    """A frame is left out while a signal of it cannot hold its value, unless its channel has a code for that."""

    interval = 0.1

    def answer(self, buffer: bytearray) -> bytes | None:
        if (line := take_line(buffer)) is None:
            return None
        frame = Frame.parse(line.encode())
        raws = self.driver.database.decode(frame) if frame and self.driver.database else {}
        for name, place in self.driver.commands.items():
            if str(place) in raws and not isinstance(value := place.value(raws[str(place)]), str):
                self.terminals.write(name, value)
        return b""

    def announce(self) -> bytes:
        fields: dict[str, Place] = self.driver.fields
        raws, unknown = {}, set()
        for name, place in fields.items():
            try:
                raws[str(place)] = place.raw(self.terminals.read(name))
            except ValueError:
                if codes := self.driver.points[name].missing:
                    raws[str(place)] = codes[0]
                else:
                    unknown.add(place)
        frames: dict[bytes, None] = {}
        for place in fields.values():
            if unknown.isdisjoint(place.companions):
                with suppress(OverflowError):  # a code that does not fit
                    frames[bytes(place.frame(raws))] = None
        return b"".join(frames)
