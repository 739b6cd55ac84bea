"""Faults that can be injected into any emulated instrument."""

from dataclasses import dataclass
from typing import Literal

FaultKind = Literal["silence", "late", "partial", "corrupt", "busy", "echo", "reboot", "stuck"]


@dataclass(frozen=True, slots=True)
class Fault:
    """One fault of one instrument."""

    kind: FaultKind
    delay: float = 1.0
    """How late a late reply is, in seconds."""

    def reason(self, timeout: float, *, expects_echo: bool) -> str | None:
        """Why an exchange fails for a driver with this timeout; None when its reply arrives whole and in time."""
        if (self.kind == "late" and self.delay < timeout) or (self.kind == "echo" and expects_echo):
            return None
        return _REASONS[self.kind]

    def spoil(self, reply: bytes) -> bytes:
        """What arrives of a reply."""
        if self.kind == "partial":
            return reply[: len(reply) // 2]
        if self.kind == "corrupt" and reply:
            # In the length field of Modbus TCP, which has no checksum, and out of ASCII for a line of text.
            at = min(4, max(0, len(reply) - 3))
            return reply[:at] + bytes((reply[at] ^ 0x80,)) + reply[at + 1 :]
        return reply


_REASONS: dict[FaultKind, str | None] = {
    "silence": "timeout",
    "late": "timeout",
    "partial": "corrupt",
    "corrupt": "corrupt",
    "busy": "busy",
    "echo": "corrupt",
    "reboot": "timeout",
    "stuck": None,
}
