"""Pollers with real drivers and emulators, over sockets in virtual time."""

import asyncio
from contextlib import AsyncExitStack
from types import SimpleNamespace

import async_solipsism

from daq.core.periodic_timer import periodic_timer
from daq.devices import safe_state
from daq.devices.drivers import by_link, make_drivers
from daq.devices.poller import Poller
from daq.rig.load import load_rig
from daq.service.driver_context import attached
from drivers.errors import DeviceError
from simulators.device_model import DeviceModel
from simulators.emulators.modbus import ModbusEmulator
from simulators.ports import bus

DEVICE = """
[devices.{name}]
driver = "modbus"
link = "tcp://127.0.0.1:502?framing=rtu"
address = {address}
channels.level = {{ register = 0, writable = true, min = 0, max = 100, safe = 10 }}
channels.enable = {{ register = 1, type = "bool", writable = true, safe = 0 }}
"""


class Terminals:
    def __init__(self):
        self.held = {"level": 10.0, "enable": 0.0}
        self.writes = []
        self.deaf = False

    def read(self, name):
        return self.held[name]

    def write(self, name, value):
        self.writes.append((asyncio.get_running_loop().time(), name, value))
        if not self.deaf:
            self.held[name] = value


def line_in(folder):
    """Returns what runs a story about three units, a, b and c, polled each second on one RS-485 line."""
    path = folder / "line.toml"

    async def tell(story, overrides):
        rig = load_rig(path, overrides)
        drivers = make_drivers(rig, rig.devices)
        terminals = {name: Terminals() for name in drivers}
        nodes = {name: DeviceModel(ModbusEmulator(drivers[name], terminals[name])) for name in drivers}
        scans, events, loop = {name: [] for name in drivers}, [], asyncio.get_running_loop()

        def keep(owner, row, reasons, duration):
            scans[owner.name].append((loop.time(), reasons.get(0) or row[0]))

        def report(kind, subject, message, level="info"):
            events.append((kind, subject))

        pollers = {n: Poller(rig.devices[n], rig.owners[n], d, keep, report, writes=True) for n, d in drivers.items()}
        tasks = [asyncio.create_task(poller.run()) for poller in pollers.values()]

        async def shut_down(**options):
            await safe_state.stop(pollers.values(), tasks)
            return await safe_state.make_safe(pollers.values(), **options)

        async with AsyncExitStack() as stack:
            (link,) = by_link(drivers)
            await stack.enter_async_context(bus.serve(link, list(nodes.values()), link.target))
            await stack.enter_async_context(attached(rig, drivers.values(), "real"))
            stack.enter_context(periodic_timer(1.0, 0.0, lambda due: [poller.tick(due) for poller in pollers.values()]))
            stack.push_async_callback(safe_state.stop, pollers.values(), tasks)
            await story(
                SimpleNamespace(
                    pollers=pollers, nodes=nodes, units=terminals, scans=scans, events=events, shut_down=shut_down
                )
            )

    def run(story, names="abc", **overrides):
        path.write_text('name = "line"' + "".join(DEVICE.format(name=n, address=a) for a, n in enumerate(names, 1)))
        with asyncio.Runner(loop_factory=async_solipsism.EventLoop) as runner:
            runner.run(tell(story, {f"devices.{key.replace('__', '.')}": value for key, value in overrides.items()}))

    return run


def lose_replies(poller, name, *, acts=True):
    """The device no longer answers writes to one channel."""
    write = poller.driver.write

    async def unanswered(channel, value):
        if acts or channel != name:
            await write(channel, value)
        if channel == name:
            await asyncio.sleep(0.5)
            raise DeviceError("timeout", "no reply")

    poller.driver.write = unanswered
