"""The world in real time, with emulators that answer the real drivers."""

import math
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, NamedTuple

from daq.core.errors import InputError, RunError
from daq.core.records import FASTEST_PLANT_RECORD, Owner
from daq.devices.drivers import by_link, make_drivers
from daq.engine.engine import Engine
from daq.engine.operator import OperatorCommands
from daq.rig.catalog import is_bundled
from daq.rig.devices import AnyDriver
from daq.rig.rig import Rig
from daq.simulation.growing_world import GrowingWorld
from daq.simulation.model_driver import ModelDriver, emulator_type
from daq.simulation.scenario import ScenarioRunner
from daq.simulation.schedule import PlantSchedule
from daq.simulation.sensor_model import SensorModel
from daq.simulation.weather import Weather
from daq.simulation.world import Elsewhere
from drivers.links.link import Link
from simulators.device_model import DeviceModel
from simulators.faults import Fault
from simulators.ports import bus

_MOST_STEPS = 50


class Emulated(NamedTuple):
    driver: AnyDriver
    model: DeviceModel
    sensors: SensorModel


class Emulation:
    """The emulated devices of a run. Plants step whenever one is asked, so that no poll beats against their timer.

    Emulators share the event loop with the interlocks. So `beside_hardware`, none of a user's is run.
    """

    def __init__(
        self,
        engine: Engine,
        operator: OperatorCommands,
        weather: Weather,
        devices: Collection[str],
        plants: Collection[str],
        now: Callable[[], float],
        elsewhere: Elsewhere | None = None,
        *,
        beside_hardware: bool = False,
    ) -> None:
        self.world = world = GrowingWorld(engine.rig, engine.image, weather, devices, plants, elsewhere)
        self.scenario_runner = ScenarioRunner(engine, operator, world, self._inject)
        self.period = min((owner.period for owner, _ in world.stages), default=FASTEST_PLANT_RECORD)
        self._engine, self._now, self._beside_hardware = engine, now, beside_hardware
        self._time = -math.inf
        self._schedule = PlantSchedule(world, self.scenario_runner, self.period)
        self._recorded: dict[Owner, float] = {}
        self._behind = False
        self.drivers = make_drivers(engine.rig, devices)
        self.models: dict[str, DeviceModel] = {}
        self._linkless: list[DeviceModel] = []
        self._served: list[list[DeviceModel]] = []  # the nodes of each port
        self._ports = AsyncExitStack()
        self.follow({name: self._emulate(self.drivers[name], own) for name, own in world.sensors.items()}, devices)
        for sensors in world.sensors.values():
            sensors.before_use = self.advance

    @asynccontextmanager
    async def serving(
        self, place: Callable[[Link[Any], str], str | None] = lambda link, name: None
    ) -> AsyncIterator[None]:
        """Serve each link's emulators where `place` says, or else privately, and point the link there."""
        async with self._ports:
            for link, names in by_link(self.drivers).items():
                target = place(link, names[0])
                try:
                    await self._serve(link, [self.models[name] for name in names], target)
                except OSError as error:
                    raise RunError(
                        f"cannot serve {', '.join(names)} at {target or 'a port of its own'}: {error.strerror}"
                    ) from None
            yield

    async def serve_another(self, rig: Rig, name: str) -> Emulated:
        """An instrument that a reload adds or alters, on a port of its own. It takes part from `follow` on."""
        device = rig.devices[name]
        sensors, held = self.world.sensors_of(rig, name), list(self.world.held)
        emulated = self._emulate(device.make_driver(device.make_link()), sensors)
        self.world.held[:] = held  # an emulator may begin at its safe values
        sensors.before_use = self.advance
        if link := emulated.driver.link:
            await self._serve(link, [emulated.model], None)
        return emulated

    def follow(self, others: Mapping[str, Emulated], devices: Collection[str]) -> None:
        """Emulate these devices from now on, and some of them by `others`."""
        for name, emulated in others.items():
            self.drivers[name], self.models[name], self.world.sensors[name] = emulated
            emulated.model.fault = self.scenario_runner.faults.get(name)
        for name in self.models.keys() - set(devices):
            del self.drivers[name], self.models[name], self.world.sensors[name]
        self._linkless = [driver.model for driver in self.drivers.values() if isinstance(driver, ModelDriver)]
        self.silence_the_unused()

    def silence_the_unused(self) -> None:
        """Or the watchdog of an emulator that has been replaced would bite its successor's outputs."""
        for nodes in self._served:
            nodes[:] = [node for node in nodes if node in self.models.values()]

    def advance(self, share: float = 0.5) -> None:
        """Step the plants to the present, if at least this share of their period has passed."""
        now = self._now()
        if now - self._time < share * self.period:
            return
        steps = 1 if self._time == -math.inf else math.ceil((now - self._time) / self.period - 0.01)
        if steps > _MOST_STEPS and not self._behind:
            self._behind = True
            self._engine.report("overrun", "plants", "fell behind real time, and skipped ahead", "warning")
        dt = min((now - self._time) / steps, self.period)
        self._time = now
        for remaining in reversed(range(min(steps, _MOST_STEPS))):
            self._schedule.step(round((now - remaining * dt) * 1e6))
        for model in self._linkless:
            model.idle(now)

    def due_for_record(self) -> list[Owner]:
        now = self._now()
        due = [owner for owner, _ in self.world.stages if now >= self._recorded.get(owner, 0.0)]
        for owner in due:
            self._recorded[owner] = now + max(owner.period, FASTEST_PLANT_RECORD) - self.period / 2
        return due

    def _inject(self, device: str, fault: Fault | None) -> None:
        self.models[device].inject(fault)

    async def _serve(self, link: Link[Any], nodes: list[DeviceModel], target: str | None) -> None:
        link.target = await self._ports.enter_async_context(bus.serve(link, nodes, target))
        self._served.append(nodes)

    def _emulate(self, driver: AnyDriver, sensors: SensorModel) -> Emulated:
        name, kind = sensors.device.name, emulator_type(driver)
        barred = self._beside_hardware and kind is not None and not is_bundled(kind)
        if barred:
            self.world.notices.append(
                f"{name} gives its signals with no driver or emulator, since yours could hold up the real devices"
            )
        if barred or driver.link is None:
            stand_in = ModelDriver(driver, sensors, self._now, plain=barred)
            return Emulated(stand_in, stand_in.model, sensors)
        if kind:
            return Emulated(driver, DeviceModel(kind(driver, sensors)), sensors)
        others = ",".join(other for other in self._engine.rig.devices if other != name)
        raise InputError(f"the driver of {name} has no emulator; use `wattrig simulate`, or --sim-only {others}")
