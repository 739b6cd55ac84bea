"""The engine, pollers, real drivers and emulators of a rig, over sockets in virtual time."""

import asyncio
from contextlib import AsyncExitStack

import async_solipsism

from daq.core.periodic_timer import periodic_timer
from daq.devices import safe_state
from daq.devices.poller import Poller
from daq.engine.engine import Engine
from daq.engine.operator import OperatorCommands
from daq.rig.load import load_rig
from daq.service.driver_context import attached
from daq.simulation.emulation import Emulation
from daq.simulation.weather import Weather
from simulators.faults import Fault


class VirtualService:
    """Stands in for the service, without its journal and socket. `history` is what each device really held."""

    def __init__(self, rig, retained):
        self.rig, self.clock, self.events, self.scans = rig, asyncio.get_running_loop().time, [], []
        self.engine = engine = Engine(
            rig, utc=lambda: round(self.clock() * 1e9), on_event=self.events.append, submit=None, retained=retained
        )
        self.operator = OperatorCommands(engine)
        self.emulation = Emulation(engine, self.operator, Weather(rig, 3600.0), rig.devices, rig.plants, self.clock)
        self.history = {key: [] for key in engine.guard.outputs}
        self.pollers = {
            name: Poller(rig.devices[name], rig.owners[name], driver, self._accept, engine.report, writes=True)
            for name, driver in self.emulation.drivers.items()
        }
        for name, poller in self.pollers.items():
            poller.writer.connect(engine.guard.outputs, poller.want)
            self._spy_on(name, self.emulation.world.sensors[name])

    def _spy_on(self, device, sensors):
        write = sensors.write

        def spy(name, value):
            write(name, value)
            self.history[f"{device}.{name}"].append((self.clock(), value))

        sensors.write = spy

    def _accept(self, owner, row, reasons, duration):
        self.scans.append((self.clock(), owner.name, row, reasons))
        self.engine.image.store(owner, row, self.clock())
        self.engine.image.scan_durations[owner] = duration
        self.engine.cycle(self.clock())

    def keep_time(self, due):
        self.emulation.advance()
        self.engine.cycle(self.clock())
        for poller in self.pollers.values():
            poller.nudge(due)

    def fault(self, device, kind, delay=1.0):
        self.emulation.scenario_runner.fault(device, Fault(kind, delay) if kind else None)

    def held(self, key):
        return self.emulation.world.held[self.rig.channels[key].slot]

    def said(self, kind):
        return [event.message for event in self.events if event.kind == kind]


def tell(path, story, *, scenario=None, retained=None):
    """Run `await story(service)` on the rig file at `path`, and give its result."""

    async def run():
        service = VirtualService(load_rig(path, scenario=scenario), retained)
        pollers = service.pollers.values()
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(service.emulation.serving(lambda link, name: link.target))
            await stack.enter_async_context(attached(service.rig, [poller.driver for poller in pollers], "sim"))
            stack.push_async_callback(safe_state.stop, pollers, [asyncio.create_task(each.run()) for each in pollers])
            service.operator.start()
            stack.enter_context(periodic_timer(0.1, 0.0, service.keep_time))
            for poller in pollers:
                stack.enter_context(periodic_timer(poller.owner.period, 0.0, poller.tick))
            return await story(service)

    with asyncio.Runner(loop_factory=async_solipsism.EventLoop) as runner:
        return runner.run(run())
