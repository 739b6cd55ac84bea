"""VE.Direct text blocks, with the labels of the channels that the rig file reads."""

import math

from drivers.instruments.vedirect import FIELDS, MONITOR_LABELS, NEGATIVE_ON_DISCHARGE, Vedirect
from simulators.emulators.emulator import Announcer

_MOST_FIELDS = 17  # other parsers allow for 18, with the checksum
_CHARGER, _MONITOR = "0xA042", "0x203"


class VedirectEmulator(Announcer[Vedirect]):
    def announce(self) -> bytes:
        labels = [label for label, (name, _) in FIELDS.items() if name in self.driver.points]
        monitor = not MONITOR_LABELS.isdisjoint(labels)
        fields = [f"PID\t{_MONITOR if monitor else _CHARGER}"]
        fields += [f"{label}\t{self._text(label, monitor)}" for label in labels]
        return b"".join(_block(fields[at : at + _MOST_FIELDS]) for at in range(0, len(fields), _MOST_FIELDS))

    def _text(self, label: str, monitor: bool) -> str:
        name, keys = FIELDS[label]
        if not math.isfinite(value := self.measure(name)):
            return "---"
        if label in ("LOAD", "Relay"):
            return "ON" if value else "OFF"
        return str(round(value / keys["resolution"]) * (-1 if monitor and label in NEGATIVE_ON_DISCHARGE else 1))


def _block(fields: list[str]) -> bytes:
    body = "".join(f"\r\n{field}" for field in [*fields, "Checksum\t"]).encode()
    return body + bytes([-sum(body) % 256])
