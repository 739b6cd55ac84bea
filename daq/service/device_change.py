"""A reload's side of the devices: drivers made and closed, and leaving outputs made safe. Other pollers never pause."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from daq.core.enums import OutputState
from daq.core.errors import FAULTS, InputError, described
from daq.devices import safe_state
from daq.devices.availability import Presence
from daq.engine.output import Output, Rank
from daq.rig.catalog import is_bundled
from daq.rig.changes import Changes
from daq.rig.devices import AnyDriver, Device
from daq.service.doubts import guarded_outputs
from daq.service.run_mode import RunMode
from daq.service.service import Service
from drivers.driver import Driver
from drivers.links.link import Link
from drivers.streaming import StreamingDriver

if TYPE_CHECKING:
    from daq.simulation.emulation import Emulated

_HOLDER = "a reload"
_TIME_TO_BE_SAFE = 10.0  # s, and the device's max_age
_TIME_TO_PAUSE = 30.0  # s, for the exchanges that are under way
_TIME_TO_CLOSE = 5.0
_LOOK_EVERY = 0.02


class DeviceChange:
    """Leaving `prepared` closes the drivers and links that are then of no use: the old ones, or else the new."""

    def __init__(self, service: Service, changes: Changes, run_mode: RunMode) -> None:
        self._service, self._changes, self._run_mode = service, changes, run_mode
        rig, pollers = changes.new, service.pollers
        self._removed = [name for name in pollers if name not in rig.devices]
        self._emulated_anew = [name for name in run_mode.emulated if self._needs_an_emulator(name)]
        self._replaced = [name for name in pollers if name in (*changes.new_drivers, *self._emulated_anew)]
        self._made = [name for name in rig.devices if name not in pollers or name in self._replaced]
        self.drivers: dict[str, AnyDriver] = {}
        """The new ones."""
        self._emulators: dict[str, Emulated] = {}
        self._spare: list[AnyDriver] = []

    def refusals(self, leaving: Sequence[Output]) -> Iterator[str]:
        """Why it would make an output jump, or leave one in doubt."""
        service, rig = self._service, self._changes.new
        staying = guarded_outputs(rig, rig.devices)
        left_on = [key for place, key in service.custody.left_on.items() if place not in staying]
        for output in () if service.read_only else leaving:
            key, poller = output.channel.key, service.pollers.get(output.channel.owner)
            if poller and not poller.availability.has_answered:
                if key in left_on and key not in staying.values():  # one that keeps its name is being mended
                    yield f"{key} may be on since an earlier run, and its device is silent; mend that, or restart"
            elif poller and poller.availability.presence is Presence.OFFLINE:
                yield f"{key} cannot be confirmed safe, since its device is offline; mend that, or restart"
            elif key in rig.channels and rig.channels[key].writable and _is_in_use(output):
                yield f"{key} is in use, and would get a new link, register, scale, unit or set-up; make it safe first"
        for name in self._replaced if not service.read_only else ():
            device = service.rig.devices[name]
            outputs = service.engine.guard.outputs
            in_use = [key for key, output in outputs.items() if output.channel.owner == name and _is_in_use(output)]
            # A CAN driver sends each signal with its neighbours, which a new one would take to be at safe.
            kind = device.driver_type
            closes = not is_bundled(kind) and kind.close not in (Driver.close, StreamingDriver.close)
            if in_use and (closes or device.link_id.startswith("can:")):
                yield f"devices.{name} needs a new driver, which could upset {', '.join(in_use)}; make that safe first"

    def fates(self, leaving: Sequence[Output]) -> Iterator[str]:
        """What becomes of the outputs and set-points that leave."""
        for output in () if self._service.read_only else leaving:
            poller = self._service.pollers.get(output.channel.owner)
            if poller and not poller.availability.has_answered:
                yield f"{output.channel.key}: NOT confirmed safe, since its device has never answered in this run"
            elif poller:
                fate = "left as it is" if math.isnan(output.safe) else "sent to its safe value first"
                yield f"{output.channel.key}: {fate}"
            elif _is_in_use(output):
                yield f"{output.channel.key}: its value of {output.value:g} is dropped"

    @asynccontextmanager
    async def prepared(self) -> AsyncIterator[None]:
        """Makes the new drivers, and touches no device."""
        service, rig = self._service, self._changes.new
        try:
            for name in self._made:
                self.drivers[name] = await self._driver(name)
            self.drivers = service.workers.drivers(rig, self.drivers, service.engine.report)
            self._spare = list(self.drivers.values())
            for driver in self.drivers.values():
                driver.attach(rig.folder, service.source, service.recorder.broker)
            yield
        finally:
            await self._close_spare()
            if service.emulation:
                service.emulation.silence_the_unused()

    @contextmanager
    def holding(self, leaving: Sequence[Output]) -> Iterator[None]:
        for output in leaving:
            output.hold(_HOLDER)
        try:
            yield
        finally:
            for output in leaving:
                if output in self._service.engine.guard.outputs.values():
                    output.release(_HOLDER)

    async def confirm_safe(self, leaving: Sequence[Output]) -> list[str]:
        """Returns their keys, or raises InputError. A device that has never answered is not waited for."""
        service = self._service
        pollers = {name: each for name, each in service.pollers.items() if each.availability.has_answered}
        awaited = [each for each in leaving if each.channel.owner in pollers and not service.read_only]
        longest = max((pollers[each.channel.owner].owner.max_age for each in awaited), default=0.0)
        deadline = service.now + _TIME_TO_BE_SAFE + longest
        while doubtful := [
            each for each in awaited if each.state not in (OutputState.CONFIRMED, OutputState.LEFT_ALONE)
        ]:
            if service.stopping:
                raise InputError("the service is stopping")
            if service.now > deadline:
                reasons = (
                    f"{each.channel.key} is not confirmed safe: {each.problem or each.state.value}" for each in doubtful
                )
                raise InputError("\n".join(reasons))
            await asyncio.sleep(_LOOK_EVERY)
        for output in awaited:
            if output.state is OutputState.CONFIRMED:
                service.engine.report("safe", output.channel.key, "is confirmed safe, before it leaves the rig")
        return [output.channel.key for output in awaited]

    @asynccontextmanager
    async def paused(self) -> AsyncIterator[None]:
        """Between two exchanges of each device that loses its driver. Those with outputs wait for the shortest time."""
        pollers = [self._service.pollers[name] for name in (*self._removed, *self._replaced)]
        async with AsyncExitStack() as stack:
            try:
                async with asyncio.timeout(_TIME_TO_PAUSE):
                    for poller in sorted(pollers, key=lambda each: (bool(each.writer.syncs), each.online)):
                        await stack.enter_async_context(poller.exchanging)
            except TimeoutError:
                raise InputError(f"devices.{poller.owner.name} is too busy to be changed; try again") from None
            yield
            await self._close_spare()  # before a new driver asks for what an old one holds

    def apply(self, outputs: Mapping[str, Output], add: Callable[[str, AnyDriver], None]) -> None:
        """While `paused`. `add` makes the poller of a new device."""
        service, changes = self._service, self._changes
        rig, pollers = changes.new, service.pollers
        self._spare = [pollers[name].driver for name in (*self._removed, *self._replaced)]
        for name in self._removed:
            pollers.pop(name).stop()
        for name, device in rig.devices.items():
            if poller := pollers.pop(name, None):
                lost = {key.partition(".")[2] for key in changes.lost_outputs if key.startswith(f"{name}.")}
                if changes.reads_differently(name):
                    poller.rescale(device)
                if _address(device) != _address(poller.device):  # which may be mistyped
                    poller.availability.has_answered = False
                poller.refit(device, rig.owners[name], self.drivers.get(name, poller.driver), lost)
                pollers[name] = poller
            else:
                add(name, self.drivers[name])
        service.connect(outputs)
        if service.emulation:
            service.emulation.follow(self._emulators, self._run_mode.emulated)

    def _needs_an_emulator(self, name: str) -> bool:
        poller = self._service.pollers.get(name)
        if poller is None or name not in self._service.emulated or not self._changes.is_same_instrument(name):
            return True
        return name in self._changes.new_drivers and poller.driver.link is None

    async def _driver(self, name: str) -> AnyDriver:
        service, rig = self._service, self._changes.new
        if name in self._emulated_anew:
            assert service.emulation
            self._emulators[name] = emulated = await service.emulation.serve_another(rig, name)
            return emulated.driver
        if name in self._run_mode.emulated:
            return rig.devices[name].make_driver(service.pollers[name].driver.link)
        return rig.devices[name].make_driver(self._link(name))

    def _link(self, name: str) -> Link[Any] | None:
        """That of the real devices on the same port, if it has the same settings."""
        service, devices = self._service, self._changes.new.devices
        own = devices[name].make_link()
        sharers = [(devices[other], driver) for other, driver in self.drivers.items()]
        sharers += [(poller.device, poller.driver) for poller in service.pollers.values()]
        for device, driver in sharers:
            link: Link[Any] | None = driver.link
            is_real = device.name not in (*service.emulated, *self._run_mode.emulated)
            if own and link and is_real and (device.link_id, link.options) == (devices[name].link_id, own.options):
                return link
        return own

    async def _close_spare(self) -> None:
        service = self._service
        in_use = [poller.driver for poller in service.pollers.values()]
        spare, self._spare = [driver for driver in self._spare if driver not in in_use], []

        async def close(driver: AnyDriver) -> None:
            try:
                await driver.close()
            except FAULTS as error:
                service.engine.report("driver", "reload", f"a driver did not close: {described(error)}", "warning")

        try:
            await safe_state.finish([asyncio.create_task(close(driver)) for driver in spare], _TIME_TO_CLOSE)
        finally:
            for link in {driver.link for driver in spare} - {driver.link for driver in in_use} - {None}:
                with suppress(OSError):
                    link.close()


def _address(device: Device) -> tuple[str, object]:
    return device.link_id, device.address


def _is_in_use(output: Output) -> bool:
    """Whether it holds a value that is not its safe one."""
    return not (output.rank is Rank.SAFE or output.pulse or math.isnan(output.value) or output.value == output.safe)
