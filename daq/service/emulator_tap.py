"""Sees what an emulated device measures and is sent, when its client is not Wattrig."""

from collections.abc import Callable

from daq.core.records import Owner, Scan
from daq.devices.scaling import Scaling
from daq.simulation.sensor_model import SensorModel


class EmulatorTap:
    """Stands between an emulator and its terminals. `before_write` gets a channel's key and its value to be."""

    def __init__(self, owner: Owner, sensors: SensorModel, before_write: Callable[[str, float], None]) -> None:
        self.owner = owner
        self.scan_due = 0.0
        self._sensors, self._before_write = sensors, before_write
        self._entries = {entry.name: entry for entry in sensors.device.points}
        self._scaling = Scaling(sensors.device)

    def read(self, name: str) -> float:
        return self._sensors.read(name)

    def write(self, name: str, value: float) -> None:
        entry = self._entries[name]
        self._before_write(f"{self.owner.name}.{name}", value * entry.scale + entry.offset)
        self._sensors.write(name, value)

    def scan(self, now: float, time: int) -> Scan:
        """As a driver would have it over a faultless link."""
        self.scan_due = now + 0.9 * self.owner.period  # ticks come a little early or late
        return Scan(self.owner, time, *self._scaling.convert([self.read(name) for name in self._entries], now))
