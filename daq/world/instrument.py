"""The physical side of an emulated device: what its sensors see, and the set-points that it holds."""

import math
from collections.abc import Callable, Container, Mapping
from random import Random
from typing import Any

from daq.engine.latest import Latest
from daq.records import Channel
from daq.rig.device_channels import DeviceChannel
from daq.rig.devices import Device
from daq.rig.rig import Rig
from daq.rig.wiring import signal_conversion

Place = Callable[[Channel, float], str]
"""The code that reads a channel's true value, so many seconds late."""


class Instrument:
    """An emulator's terminals. In virtual time, `sample()` stands for emulator and driver together.

    A reading is the signal, delayed, in the channel's unit, plus noise, as a raw value, rounded to the resolution.
    """

    def __init__(self, device: Device, rig: Rig, latest: Latest, held: list[float], place: Place) -> None:
        self.device = device
        self._held = held
        self._entries = {entry.name: (entry, rig.channels[f"{device.name}.{entry.name}"]) for entry in device.points}
        self._scope: dict[str, Any] = {"v": latest.values, "h": held, "moment": latest, "nan": math.nan}
        self._scope |= {"true": self._true, "gauss": Random(f"{rig.config.simulation.seed} {device.name}").gauss}
        truths = {name: _truth(*pair, rig.signals, place) for name, pair in self._entries.items()}
        readings = {name: self._reading(name, code, rig.signals) for name, code in truths.items()}
        self._truths = {name: eval(f"lambda: {code}", self._scope) for name, code in truths.items()}
        self._readings = {name: eval(f"lambda: {code}", self._scope) for name, code in readings.items()}
        self.sample: Callable[[], list[float]] = eval(f"lambda: [{', '.join(readings.values())}]", self._scope)
        self.unwired = [self._entries[name][1].key for name, code in truths.items() if code == "nan"]
        self._frozen: dict[str, float] = {}
        self.before_use: Callable[[], None] = lambda: None

    def read(self, name: str) -> float:
        self.before_use()
        return self._frozen[name] if name in self._frozen else float(self._readings[name]())

    def write(self, name: str, value: float) -> None:
        self.before_use()
        entry, channel = self._entries[name]
        self._held[channel.slot] = value * entry.scale + entry.offset

    def freeze(self, frozen: bool) -> None:
        """Stick every sensor at its present reading, or free them."""
        sensors = [name for name, (entry, _) in self._entries.items() if not entry.point.writable]
        self._frozen = {name: self.read(name) for name in sensors} if frozen else {}

    def _true(self, name: str) -> float:
        return float(self._truths[name]())

    def _reading(self, name: str, code: str, signals: Container[str]) -> str:
        entry, channel = self._entries[name]
        wired = channel.key in signals
        if entry.keys.noise and not entry.point.writable:
            code = f"({code} + gauss(0.0, {entry.keys.noise!r}))"
        if entry.keys.conditioned and not wired and entry.point.typical is not None:
            code = repr(entry.point.typical)
        elif entry.keys.conditioned:
            self._scope[f"inverse_{entry.name}"] = entry.keys.inverse(entry.point.unit, entry.unit, entry.scale)
            code = f"inverse_{entry.name}({code}, moment.now, true)"
        elif (entry.scale, entry.offset) != (1, 0):
            code = f"(({code} - {entry.offset!r}) / {entry.scale!r})"
        if step := entry.point.step:
            code = f"({code} * {1 / step!r} + 0.5) // 1.0 / {float(f'{1 / step:.15g}')!r}"
        return code


def _truth(entry: DeviceChannel, channel: Channel, signals: Mapping[str, Channel | float], place: Place) -> str:
    if entry.point.writable:
        return place(channel, 0.0)
    signal = signals.get(channel.key)
    if isinstance(signal, Channel):
        scale, offset = signal_conversion(signal, channel)
        code = place(signal, entry.keys.delay)
        return code if (scale, offset) == (1, 0) else f"({code} * {scale!r} + {offset!r})"
    if signal is None and entry.point.typical is not None:
        return repr(entry.point.typical * entry.scale + entry.offset)
    return "nan" if signal is None else repr(float(signal))
