"""Writes SunSpec set-points with their switches, modes and revert timers, and nothing more often than it must."""

import math
from collections.abc import Callable
from typing import Any

from drivers.driver import Point
from drivers.errors import DeviceError
from drivers.instruments.modbus import ModbusUnit
from drivers.modbus.client import ModbusRefusal
from drivers.modbus.registers import Register
from drivers.sunspec.controls import Lever
from drivers.sunspec.quantities import Place, Values


class Commands:
    """The writer of SunSpec set-points.

    For one device, from its discovery to its next outage. `values` are the lever's places, freshly read.
    """

    def __init__(self, unit: ModbusUnit[Any, Any], maker: str, warn: Callable[[str], None]) -> None:
        self._unit = unit
        self._warn = warn
        self._seconds = math.ceil(unit.settings.watchdog or 0)
        # A Fronius takes up a new value only when switched on again; on an SMA that would wear out the flash.
        self._switch_again = maker.lower().startswith("fronius")
        self._written: dict[Place, float] = {}
        """SMA's control points can be written and not read."""
        self._own_timers: dict[Place, float] = {}
        """The device's own revert times, while they are off for a safe value."""

    async def set(self, lever: Lever, point: Point, value: float, values: Values) -> None:
        control, model = lever.control, lever.model
        register, number = _scaled(lever, control.point, point, value, values)
        data = await self._unit.encode(register, number)
        if control.opposite:
            data += (-int.from_bytes(data, signed=True)).to_bytes(2, signed=True)
        is_safe = isinstance(point.safe, float) and math.isclose(value, point.safe)
        try:
            await self._set_timer(lever, point, values, for_good=is_safe)
            for path in control.cleared:
                if self._known((model, path), values):
                    await self._settle((model, path), 0, values)
        except ModbusRefusal:
            if not is_safe:  # nothing may hold back a safe value
                raise
        await self._unit.client.write_registers(register.address, data, multiple=self._unit.settings.write_multiple)
        lever.asked = value
        if control.mode:
            await self._settle((model, control.mode), control.mode_code, values)
        if control.switch:
            bits = int(self._known((model, control.switch), values) or 0) | control.bits
            await self._settle((model, control.switch), bits, values, again=self._switch_again)

    async def arm(self, lever: Lever, point: Point, values: Values) -> None:
        """Where the model has a value to revert to, that becomes the channel's safe one."""
        control, model = lever.control, lever.model
        if lever.lacks(control.timer, values):
            raise DeviceError("refused", f"model {model.number} has no {control.timer} on this device; remove watchdog")
        if _has_revert_value(lever, values) and isinstance(point.safe, float):
            register, number = _scaled(lever, control.revert, point, point.safe, values)
            held = values[model, control.revert]
            if isinstance(held, str) or not math.isclose(held * register.scale, number, abs_tol=point.step / 2):
                await self._unit.write_register(register, number)
            await self._settle((model, control.revert_switch), 1, values)
        elif not _reverts_to_safe(lever, point, values):
            self._warn(f"model {model.number}'s timer lifts {control.point}; it cannot fall back to the safe value")
        await self._settle((model, control.timer), self._seconds, values)

    def is_armed(self, lever: Lever, values: Values) -> bool:
        """Whether the timer shows its time, where it can be read. Some devices ignore a write without a word."""
        held = values[lever.model, lever.control.timer]
        return held == self._seconds or (isinstance(held, str) and not lever.lacks(lever.control.timer, values))

    async def _set_timer(self, lever: Lever, point: Point, values: Values, *, for_good: bool) -> None:
        if not lever.control.timer:
            return
        place = (lever.model, lever.control.timer)
        if self._seconds:
            # A safe value must outlast the service that wrote it.
            outlast = for_good and not _reverts_to_safe(lever, point, values)
            await self._settle(place, 0 if outlast else self._seconds, values)
        elif own := self._known(place, values) or self._own_timers.get(place):
            self._own_timers[place] = own
            outlast = for_good and not _lifts_to_safe(lever, point, values)
            await self._settle(place, 0 if outlast else own, values)
            if not for_good and own <= (point.refresh or math.inf):
                self._warn(
                    f"the device drops {lever.control.point} {own:g} s after each write; set watchdog or refresh"
                )

    async def _settle(self, place: Place, number: float, values: Values, *, again: bool = False) -> None:
        if again or self._known(place, values) != number:
            await self._unit.write_register(place[0].register(place[1]), number)
            self._written[place] = number

    def _known(self, place: Place, values: Values) -> float | None:
        value = values[place]
        return self._written.get(place) if isinstance(value, str) else value


def _scaled(lever: Lever, path: str, point: Point, value: float, values: Values) -> tuple[Register, float]:
    """A point of the lever as a register in the channel's unit, and what to put in it."""
    control, worth = lever.control, lever.worth(values)
    if isinstance(worth, str):
        raise DeviceError("refused", f"{path} is a percentage, and the device gives no rating; set rated_power")
    if control.off is not None:
        return lever.model.register(path), 1 if value else control.off
    if control.is_limit:
        value = min(value, 100 * worth)
    elif control.base and abs(value) > 100 * worth * (1 + 1e-9):
        raise DeviceError("refused", f"{value:g} is beyond the device's rating of {100 * worth:g}")
    register = lever.model.register(path)
    return register.but(scale=register.scale * worth, min=point.min, max=point.max), value


def _has_revert_value(lever: Lever, values: Values) -> bool:
    return bool(lever.control.revert) and not lever.lacks(lever.control.revert, values)


def _reverts_to_safe(lever: Lever, point: Point, values: Values) -> bool:
    """Once it is armed."""
    return _has_revert_value(lever, values) or _lifts_to_safe(lever, point, values)


def _lifts_to_safe(lever: Lever, point: Point, values: Values) -> bool:
    """Whether the safe value is the same as no set-point at all."""
    if not isinstance(point.safe, float):
        return True
    worth = lever.worth(values)
    return lever.control.is_limit and not isinstance(worth, str) and point.safe >= 100 * worth * (1 - 1e-9)
