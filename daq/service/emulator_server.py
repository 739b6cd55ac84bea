"""A rig's plants and emulators alone, served to somebody else's controller."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from daq.core.periodic_timer import periodic_timer
from daq.core.records import Event
from daq.engine.engine import Engine
from daq.engine.operator import OperatorCommands
from daq.rig.rig import Rig
from daq.simulation.emulation import Emulation
from daq.simulation.weather import Weather
from drivers.links.link import Link


class EmulatorServer:
    """The engine runs only for what plants may read from it: derived channels and set-points."""

    def __init__(self, rig: Rig, host: str, on_event: Callable[[Event], None]) -> None:
        self._rig, self._host = rig, host
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        weather = Weather(rig, live=True)
        self._engine = engine = Engine(
            rig, utc=time.time_ns, on_event=on_event, submit=lambda job, done: None, start_hour=weather.start_hour
        )
        engine.loops.clear()
        engine.interlocks.clear()
        for sequence in engine.sequences.values():
            sequence.barred = "only the instruments are emulated"
        linked = [name for name, device in rig.devices.items() if device.link_url]
        self.emulation = Emulation(engine, OperatorCommands(engine), weather, linked, rig.plants, self._now)
        self._origin = self._loop.time()

    def stop(self) -> None:
        if not self._ended.done():
            self._ended.set_result(None)

    async def run(self, duration: float | None = None) -> None:
        async with self.emulation.serving(self._place):
            for notice in self.emulation.world.notices:
                self._engine.report("notice", "simulation", notice)
            for name, driver in self.emulation.drivers.items():
                address = getattr(driver.settings, "address", None)
                unit = "" if address is None else f", address {address}"
                self._engine.report("serving", name, f"{driver.link}{unit}")
            with periodic_timer(self.emulation.period, self._origin, self._tick), suppress(TimeoutError):
                await asyncio.wait_for(self._ended, duration)

    def _now(self) -> float:
        return self._loop.time() - self._origin

    def _tick(self, due: float) -> None:
        try:
            self.emulation.advance()
            self._engine.cycle(self._now())
        except Exception as error:
            if not self._ended.done():
                self._ended.set_exception(error)

    def _place(self, link: Link[Any], name: str) -> str | None:
        host, _, port = link.target.rpartition(":")
        if host and port.isdecimal():
            return f"{self._host}:{port}"
        if not link.target.startswith("/"):
            return None
        if not Path(link.target).is_relative_to("/dev"):
            return link.target
        self._rig.data_folder.mkdir(parents=True, exist_ok=True)
        return str(self._rig.data_folder / f"{name}.tty")
