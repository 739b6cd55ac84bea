"""SunSpec inverters, meters and batteries, found by their chain of models."""

import asyncio
import logging
from collections.abc import Awaitable, Mapping
from typing import Any, TypeVar

from drivers.driver import Row
from drivers.errors import DeviceError
from drivers.instruments.modbus import READ_BACK_PAUSES, ModbusUnit
from drivers.links.stream import StreamLink
from drivers.modbus.client import ModbusRefusal
from drivers.sunspec import discovery, schema
from drivers.sunspec.commands import Commands
from drivers.sunspec.layout import Moved, RegisterMap
from drivers.sunspec.schema import SunspecPoint, SunspecSettings

T = TypeVar("T")

_log = logging.getLogger(__name__)


class Sunspec(ModbusUnit[SunspecSettings, SunspecPoint]):
    """SunSpec inverters, meters and batteries: SMA, Fronius, SolarEdge and many more."""

    settings_type = SunspecSettings
    point_type = SunspecPoint

    def __init__(self, settings: SunspecSettings, points: Mapping[str, SunspecPoint], link: StreamLink[Any]) -> None:
        super().__init__(settings, points, link)
        self._base = settings.base
        self._found: tuple[RegisterMap, Commands] | None = None
        self._warned: set[str] = set()
        written = [point.quantity or point.point for point in points.values() if point.writable]
        if len(set(written)) < len(written) or {"power_limit_ref", "power_limit_percent_ref"} <= set(written):
            raise ValueError("two writable channels set the same register; keep one")
        outputs = [point for point in points.values() if point.writable]
        if settings.watchdog and outputs and not any(way.timer for point in outputs for way in point.ways):
            raise ValueError("watchdog would guard nothing, since no writable channel has a revert timer; remove it")
        for name, point in points.items():
            timed = settings.watchdog and point.writable and any(control.timer for control in point.ways)
            if timed and (point.flash or (point.refresh or 0) >= (settings.watchdog or 0)):
                raise ValueError(f"{name} must be refreshed more often than the watchdog, and so cannot be flash")

    @classmethod
    def presets(cls, settings: SunspecSettings) -> Mapping[str, Mapping[str, Any]]:
        return schema.presets(settings)

    async def setup(self) -> None:
        await self._discover()

    async def read(self) -> Row:
        layout, _ = self._found or await self._discover()
        return await self._unless_moved(layout.read())

    async def write(self, name: str, value: float) -> None:
        layout, commands = self._found or await self._discover()
        if name not in layout.levers:
            raise DeviceError("refused", f"none of the device's SunSpec models can set {name}")
        lever, batch = layout.levers[name]
        await commands.set(lever, self.points[name], value, await self._unless_moved(batch.read()))

    async def arm(self) -> None:
        layout, commands = self._found or await self._discover()
        for name, (lever, batch) in layout.levers.items():
            if self.settings.watchdog and self.points[name].writable and lever.control.timer:
                try:
                    await commands.arm(lever, self.points[name], await self._unless_moved(batch.read()))
                except ModbusRefusal as refusal:
                    raise DeviceError(refusal.reason, f"cannot set the revert timer of {name}: {refusal}") from None
                for pause in READ_BACK_PAUSES:
                    await asyncio.sleep(pause)
                    if commands.is_armed(lever, await self._unless_moved(batch.read())):
                        break
                else:
                    raise DeviceError("refused", f"the device ignores the revert timer of {name}; remove watchdog")

    async def _unless_moved(self, reading: Awaitable[T]) -> T:
        try:
            return await reading
        except Moved:
            self._found = None
            raise

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            _log.warning("%s, address %d: %s", self.link, self.settings.address, message)

    async def _discover(self) -> tuple[RegisterMap, Commands]:
        self._found, settings = None, self.settings
        try:
            self._base = await discovery.find_base(self.client, discovery.BASES if self._base is None else [self._base])
        except DeviceError as error:
            if error.reason == "wrong_device":
                self._base = settings.base
            raise
        whole = await discovery.walk(self.client, self._base, self._warn)
        chain = [model for model in whole if not settings.models or model.number in (1, *settings.models)]
        models = discovery.select(chain, settings.kind, settings.index)
        if not models and not all(point.point for point in self.points.values()):
            wanted = "inverter, meter or battery" if settings.kind == "any" else settings.kind
            has = ", ".join(str(model.number) for model in whole) or "none"
            raise DeviceError("wrong_device", f"no {wanted} number {settings.index} among its SunSpec models: {has}")
        common = next((model for model in models if model.number == 1), None)
        maker, _ = await discovery.nameplate(self.client, common) if common else ("", "")
        layout = RegisterMap(self, models, chain, maker)
        self.points = {name: await layout.add(name, point) for name, point in self.declared.items()}
        self._found = (layout, Commands(self, maker, self._warn))
        return self._found
