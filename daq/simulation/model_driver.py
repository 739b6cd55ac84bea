"""Reaches a device model with no bytes: in virtual time, and for a device that has no link to emulate."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from daq.rig import catalog
from daq.rig.devices import AnyDriver
from daq.simulation.sensor_model import SensorModel
from drivers.driver import Driver, Row
from drivers.errors import DeviceError
from simulators.device_model import DeviceModel
from simulators.emulators.emulator import Announcer, Emulator


class ModelDriver(Driver[Any, Any, Any]):
    """Stands in for a driver and its link. Each call is one exchange, which takes no time.

    A `plain` one does without the driver's emulator, and has the watchdog and the reboot of most instruments.
    """

    def __init__(self, real: AnyDriver, sensors: SensorModel, clock: Callable[[], float], plain: bool = False) -> None:
        super().__init__(real.settings, real.points, None)
        kind = None if plain else emulator_type(real)
        self.model = DeviceModel((kind or Announcer)(real, sensors), clock())
        self._real, self._sensors, self._clock = real, sensors, clock
        self._expects_echo = bool(real.link and getattr(real.link.options, "echo", False))

    def attach(self, folder: Path, source: str, broker: Any) -> None:
        """The real driver is not told, since it might open its hardware; unless its values are simulated anyway."""
        if self._real.simulated:
            self._real.attach(folder, source, None)

    async def setup(self) -> None:
        if self._real.talks_in_setup:
            self._exchange(lambda: None)

    async def read(self) -> Row:
        self._exchange(lambda: None)
        if self._real.simulated:
            return self._real.sample(self._clock())
        return [self._sensors.read(name) for name in self.points]

    async def write(self, name: str, value: float) -> None:
        point = self.points[name]
        rounded = round(value / point.step) * point.step if point.step else value
        self._exchange(lambda: self._sensors.write(name, rounded if point.min <= rounded <= point.max else value))

    async def arm(self) -> None:
        self._exchange(lambda: self.model.emulator.arm(self.settings.watchdog))

    def _exchange(self, obey: Callable[[], None]) -> None:
        model, now = self.model, self._clock()
        if not model.deaf:
            model.heard_at = now
            if not model.busy:
                obey()
        if model.fault and (reason := model.fault.reason(self.settings.timeout, expects_echo=self._expects_echo)):
            raise DeviceError(reason, f"injected fault: {model.fault.kind}")


def emulator_type(driver: AnyDriver) -> type[Emulator[Any]] | None:
    """That of the nearest class which has one. A user's driver names it; ours share a module's name with theirs."""
    for cls in type(driver).__mro__:
        if found := vars(cls).get("emulator_type") or catalog.lookup("emulator", cls.__module__.rpartition(".")[2]):
            return found
    return None
