"""One simulated instrument through faults, reboots and silences: behind the emulators' ports and virtual time alike."""

from typing import Any

from simulators.emulators.emulator import Emulator
from simulators.faults import Fault


class DeviceModel:
    """An emulator, the fault that it has now, and the time at which it last heard from its master."""

    def __init__(self, emulator: Emulator[Any], now: float = 0.0) -> None:
        self.emulator = emulator
        self.fault: Fault | None = None
        self.heard_at = now

    def inject(self, fault: Fault | None) -> None:
        """Start a fault, or with None end it."""
        self.fault = fault
        if fault and fault.kind == "reboot":
            self.emulator.reboot()

    @property
    def deaf(self) -> bool:
        """Whether requests are lost on their way to it."""
        return self.fault is not None and self.fault.kind in ("silence", "reboot")

    @property
    def busy(self) -> bool:
        """Whether it hears requests, but obeys none. Under any other fault it obeys, and only its reply suffers."""
        return self.fault is not None and self.fault.kind == "busy"

    def idle(self, now: float) -> None:
        """Call it often, so that the watchdog can bite."""
        self.emulator.idle(now - self.heard_at)
