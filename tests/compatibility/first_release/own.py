"""A user's driver, emulator, controller, plant and weather, which name everything that the first release offered."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Annotated, Any

import numpy as np
from annotated_types import Gt

from drivers import DeviceError, Driver, Point, Row, Settings, StreamLink, parse_number, take_line
from simulators import Emulator


class SupplySettings(Settings):
    unit_id: int = 1


class SupplyPoint(Point):
    query: str = "SET"


class SupplyEmulator(Emulator):
    def answer(self, buffer):
        if (request := take_line(buffer)) is None:
            return None
        unit, command, *value = request.split()
        if value:
            self.terminals.write("power_ref", float(value[0]))
        reply = self.terminals.read("power" if command == "POW" else "power_ref")
        return f"{reply}\r\n".encode() if int(unit) == self.driver.settings.unit_id else b""


class Supply(Driver[SupplySettings, SupplyPoint, StreamLink]):
    settings_type, point_type, emulator_type = SupplySettings, SupplyPoint, SupplyEmulator
    schemes, serial_defaults = ("serial", "tcp"), {"baud": 9600}

    @classmethod
    def presets(cls, settings):
        return {"power_ref": {"unit": "W", "writable": True}}

    async def setup(self):
        if await self.ask("SET") < 0:
            raise DeviceError("corrupt", "this is another instrument")

    async def read(self) -> Row:
        return [await self.ask(point.query) for point in self.points.values()]

    async def write(self, name, value):
        await self.ask(f"{self.points[name].query} {value}")

    async def ask(self, command):
        unit = self.settings.unit_id
        request = f"{unit} {command}\r\n".encode()
        return parse_number(await self.link.exchange(request, take_line, self.settings.timeout, peer=unit))


class Mode(IntEnum):
    UNPLANNED = 0
    PLANNED = 1


@dataclass
class Inputs:
    shares: list[Annotated[float, "%"]]
    wind_speed: Annotated[float, "m/s"] = field(default=0.0, metadata={"may_be_missing": True})
    plan: Any = field(default=None, metadata={"job": True})


@dataclass
class Outputs:
    power_ref: Annotated[float, "W"]
    mode: Mode = Mode.UNPLANNED
    job: Any = field(default=None, metadata={"job": True})


@dataclass
class Follow:
    ceiling: Annotated[float, "W", "At a share of 100 %.", Gt(0)] = 100.0

    def configure(self, lowest, highest, resolution, wired, period, seed, folder):
        assert (lowest.power_ref, highest.power_ref, resolution.power_ref) == (0, 900, 0.5)
        assert wired["shares"] == 1 and period > 0 and isinstance(seed, str) and (folder / "own.py").exists()
        self.mode = Mode.UNPLANNED

    def warnings(self, period):
        return [f"it steps every {period:g} s"]

    def resume(self, outputs, inputs):
        assert outputs.power_ref is not None and len(inputs.shares) == 1

    def step(self, inputs: Inputs, dt: float) -> Outputs:
        self.mode = inputs.plan or self.mode
        return Outputs(self.ceiling * inputs.shares[0] / 100, self.mode, lambda: Mode.PLANNED)


@dataclass
class LoadInputs:
    power_ref: Annotated[float, "W"]
    closed: list[float] = field(default_factory=list, metadata={"resting": 1.0})


@dataclass
class LoadOutputs:
    power: Annotated[float, "W"]
    halves: list[Annotated[float, "W"]] = field(metadata={"suffix": False})


@dataclass
class Load:
    def members(self, port):
        return ["left", "right"]

    def configure(self, start, site, utc_offset, wind_height, notices):
        notices.append(f"at {site.latitude:g}° N, UTC+{utc_offset:g}, from {start // 10**9}")

    def step(self, inputs: LoadInputs, dt: float) -> LoadOutputs:
        halves = [inputs.power_ref / 2 * closed for closed in inputs.closed]
        return LoadOutputs(sum(halves), halves)


@dataclass
class Breeze:
    speed: Annotated[float, "m/s"] = 1.0

    def generate(self, start, duration, seed, wind_height, latitude, longitude, altitude, utc_offset, tilt, azimuth):
        return {"time": np.array([0, duration]), "wind_speed": np.full(2, self.speed)}
