"""The Stanford Research SR630 thermocouple monitor."""

import asyncio
from typing import Any, Literal

from pydantic import Field, model_validator

from drivers.driver import Driver, Point, Row, Settings
from drivers.errors import DeviceError
from drivers.lines import number, take_line
from drivers.links.stream import StreamLink

UNIT_CODES = {"°C": "CENT", "K": "ABS", "°F": "FHRN", "mV": "MDC", "V": "DC"}
_VOLTAGE_STEPS = {"mV": 0.001, "V": 1e-6}
_UNIT_CHANGE_TIME = 0.2  # sooner than this, a reading may still be in the old unit
_LARGEST_READING = 1e7


class Sr630Point(Point):
    input: int = Field(ge=1, le=16, description="The input's number on the rear panel.")
    thermocouple: Literal["B", "E", "J", "K", "R", "S", "T"] | None = None
    unit: Literal["°C", "K", "°F", "mV", "V"] = "°C"

    @model_validator(mode="after")
    def _is_a_temperature_or_a_voltage(self) -> "Sr630Point":
        if (self.thermocouple is None) != (self.unit in _VOLTAGE_STEPS):
            raise ValueError('give either a type, like thermocouple = "K", or unit = "mV" or "V"')
        if self.writable:
            raise ValueError("an SR630 input cannot be written")
        return self

    @property
    def step(self) -> float:
        return self.resolution or _VOLTAGE_STEPS.get(self.unit, 0.1)


class Sr630(Driver[Settings, Sr630Point, StreamLink[Any]]):
    """Stanford Research SR630: 16 thermocouple or voltage inputs."""

    point_type = Sr630Point

    async def setup(self) -> None:
        identity = await self._ask("*IDN?")
        if "SR630" not in identity:
            raise DeviceError("wrong_device", f"expected an SR630, found {identity[:60]!r}")
        for point in self.points.values():
            await self._set("UNIT", point.input, UNIT_CODES[point.unit])
            if point.thermocouple:
                await self._set("TTYP", point.input, point.thermocouple)
        await asyncio.sleep(_UNIT_CHANGE_TIME)

    async def read(self) -> Row:
        readings = [number(await self._ask(f"MEAS? {point.input}")) for point in self.points.values()]
        open_inputs = int(number(await self._ask("OPEN?")))
        return [
            _judge(point, reading, open_inputs) for point, reading in zip(self.points.values(), readings, strict=True)
        ]

    async def _set(self, command: str, channel: int, value: str) -> None:
        """Set commands are silent, so each is read back."""
        await self.link.send(f"{command} {channel},{value}\r".encode())
        if (found := await self._ask(f"{command}? {channel}")).upper() != value:
            raise DeviceError("refused", f"input {channel}: {command} is {found[:20]!r}, not {value}")

    async def _ask(self, query: str) -> str:
        return await self.link.exchange(f"{query}\r".encode(), take_line, self.settings.timeout)


def _judge(point: Sr630Point, reading: float, open_inputs: int) -> float | str:
    if point.thermocouple and open_inputs >> (point.input - 1) & 1:
        return "open_circuit"
    return reading if abs(reading) < _LARGEST_READING else "out_of_range"
