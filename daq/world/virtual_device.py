"""A device in virtual time, where there are no bytes: its instrument is sampled and set directly."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from daq.engine.engine import Engine
from daq.engine.guard import Output, Rank
from daq.engine.readings import Readings
from daq.records import Scan
from daq.rig.ports import call_hook
from daq.world.world import World
from simulators.faults import Fault


class VirtualDevice:
    def __init__(self, name: str, engine: Engine, world: World, on_scan: Callable[[Scan], None] | None) -> None:
        device = engine.rig.devices[name]
        self.owner = engine.rig.owners[name]
        self._instrument = world.instruments[name]
        self._sample: Callable[[], Sequence[float | str]] = self._instrument.sample
        self._readings = Readings(device)
        self._store, self._held, self._start, self._on_scan = (
            engine.latest.store,
            world.held,
            world.weather.start,
            on_scan,
        )
        self._outputs = [output for output in engine.guard.outputs.values() if output.channel.owner == name]
        self._failure: str | None = None
        self._stops: dict[Output, float] = {}
        """The urgent pulses that wait for a fault to end."""
        self._replay: Callable[[float], Sequence[float | str]] | None = None
        if hasattr(device.driver_type, "sample"):  # it has values of its own, for any time
            driver: Any = device.make_driver(None)
            call_hook(driver, "attach", {"folder": engine.rig.folder, "source": "sim", "broker": None})
            self._replay = driver.sample
        for output in self._outputs:
            output.send = partial(self._write, output.channel.slot, output.channel.resolution, output)

    def scan(self, now: float, dt: float) -> None:
        if self._failure:
            row, reasons = self._readings.failure(self._failure)
        else:
            row, reasons = self._readings.convert(self._replay(now) if self._replay else self._sample(), now)
        self._store(self.owner, row, now)
        if self._on_scan:
            self._on_scan(Scan(self.owner, self._start + round(now * 1e6) * 1000, row, reasons))

    def inject(self, fault: Fault | None) -> None:
        self._failure = fault.reason if fault else None
        stuck, names = fault and fault.kind == "stuck", [entry.name for entry in self._instrument.device.points]
        self._sample = (lambda: [self._instrument.read(name) for name in names]) if stuck else self._instrument.sample
        for output in self._outputs:
            if fault and fault.kind == "reboot":
                self._held[output.channel.slot] = 0.0
            elif output.value == output.value and not output.pulse:
                if output.slew and not self._failure:
                    output.rebase(self._held[output.channel.slot])
                output.send(output.value)  # as the service does when a device returns
        if not self._failure:
            for output, value in self._stops.items():
                output.send(value)
            self._stops.clear()

    def _write(self, slot: int, step: float, output: Output, value: float) -> None:
        if not self._failure and value == value:
            rounded = round(value / step) * step if step else value
            self._held[slot] = rounded if output.min <= rounded <= output.max else value
        elif output.pulse and abs(value) > 0 and (output.rank is Rank.INTERLOCK or value == output.safe):
            self._stops[output] = value
