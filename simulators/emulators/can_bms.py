"""A low-voltage battery's CAN frames."""

import math
import struct

from drivers.instruments import can_bms
from drivers.links.can import Frame
from simulators.emulators.emulator import Announcer, counts


class CanBmsEmulator(Announcer[can_bms.CanBms]):
    def announce(self) -> bytes:
        frames: dict[int, bytes] = {}
        for name, word in self.driver.words.items():
            value, (lowest, highest) = self.measure(name), (-0x7FFF, 0x7FFF) if word.signed else (0, 0xFFFE)
            count = word.no_value if math.isnan(value) else counts(value, word.step, lowest, highest)
            frames[word.identifier] = frames.get(word.identifier, b"") + count.to_bytes(2, "little", signed=word.signed)
        alarms = [self.measure("protections"), self.measure("warnings")]
        if not math.isnan(sum(alarms)):
            frames[can_bms.ALARMS] = struct.pack("<HHB2s", *(counts(each, 1, 0, 0xFFFF) for each in alarms), 1, b"PN")
        charge, discharge = self.measure("may_charge"), self.measure("may_discharge")
        if not math.isnan(charge + discharge):
            frames[can_bms.REQUESTS] = bytes(
                (can_bms.MAY_CHARGE * (charge > 0) | can_bms.MAY_DISCHARGE * (discharge > 0), 0)
            )
        return b"".join(bytes(Frame(identifier, data)) for identifier, data in frames.items())
