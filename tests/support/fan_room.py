"""A room with a hydrogen sensor, a heater that a sequence switches on, and a fan. Its device is a pymodbus server."""

import asyncio
from contextlib import asynccontextmanager

from daq.rig.load import load_rig
from daq.service.service import Service
from testbed.processes import Process
from tests.support.foreign_devices import PymodbusDevice

RIG = """name = "lab"

[devices.room]
driver = "modbus"
link = "{link}"
period = "100ms"
timeout = "10s"
max_age = "60s"
channels.hydrogen = {{ table = "input", register = 0, unit = "%" }}
channels.heater = {{ register = 0, unit = "W", writable = true, min = 0, max = 1000, safe = 0 }}
channels.fan = {{ register = 1, unit = "W", writable = true, min = 0, max = 1000, safe = 0 }}

[sequences.warm]
autostart = true
steps = [{{ set = {{ "room.heater" = 500 }} }}, {{ hold = "1h" }}]
"""
LEAK = """
[interlocks.leak]
when = "room.hydrogen > 1"
set = { "room.heater" = 0, "room.fan" = 900 }
latch = true
"""
HEATING, VENTING, OFF = (500, 0), (0, 900), (0, 0)


class Room:
    def __init__(self, folder, stack):
        self.folder, self.hydrogen = folder, 0
        self.device = stack.enter_context(PymodbusDevice([0], self._sense))
        self.rig = folder / "lab.toml"
        self.rig.write_text(RIG.format(link=self.device.link) + LEAK)

    def _sense(self, function, registers):
        if function == 4:
            registers[0] = self.hydrogen

    @property
    def state(self):
        return self.device.holding(0), self.device.holding(1)

    def edit(self, *replacements):
        text = self.rig.read_text()
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        self.rig.write_text(text)

    def process(self, *arguments, **options):
        return Process(self.folder, "run", self.rig, *arguments, **options)

    @asynccontextmanager
    async def service(self, rig=None, **options):
        """In this process. Leaving the `with` stops it."""
        service = Service(load_rig(rig or self.rig), **options)
        running = asyncio.create_task(service.run())
        try:
            await until(lambda: running.done() or service.snapshot.status()["devices"]["room"]["online"])
            if not running.done():
                yield service
        finally:
            service.stop("the test has ended")
            await running

    async def latch(self, **options):
        """A run in which the leak trips, and which is stopped after the gas has gone."""
        async with self.service(**options):
            self.hydrogen = 4
            await until(lambda: self.state == VENTING)
            self.hydrogen = 0
        self.device.writes.clear()


async def until(condition):
    async with asyncio.timeout(90):
        while not condition():
            await asyncio.sleep(0.02)
