"""What the page may do to the simulated side of a rig, and see of it."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from daq.core.errors import suggest
from daq.engine.engine import Engine
from daq.rig.rig import Rig
from daq.rig.wiring import knobs
from daq.simulation.emulation import Emulation
from simulators.components.pv_array import PvArray
from simulators.faults import Fault, FaultKind

_CURVE_POINTS = 64
_SWITCHES = ("enable", "trip", "open", "close", "failed")
_SHARES = ("shade", "duty", "cooling")
# Ports declare no limits, and a plant that raises ends the run. So a knob keeps to what its unit makes plausible.
_RANGES = {
    "W/m²": (0, 1400), "°C": (-30, 95), "m/s": (0, 35), "%": (0, 100), "°": (0, 360), "m": (0, 10), "kg/s": (0, 1),
}  # fmt: skip
_WEATHER_RANGES = {"temperature": (-30, 55), "pressure": (0.5, 1.1), "wave_period": (1, 25), "incidence_angle": (0, 90)}


@dataclass(frozen=True, slots=True)
class Knob:
    unit: str
    description: str
    min: float
    max: float
    switch: bool = False


class SimulationControls:
    """The page's hold on a simulation.

    Like an operator's commands, each method returns None when done, or else the reason for refusing.
    """

    def __init__(self, engine: Engine, emulation: Emulation) -> None:
        self._engine, self._scenario_runner, self._world = engine, emulation.scenario_runner, emulation.world
        self._knobs = {key: _knob(engine.rig, key, self._world.get(key)) for key in self._world.knobs}
        self._turned: set[str] = set()
        self.arrays = {name: plant for name, plant in self._world.plants.items() if isinstance(plant, PvArray)}

    def describe(self) -> dict[str, Any]:
        return {
            "knobs": {key: asdict(knob) for key, knob in self._knobs.items()},
            "devices": [*self._world.sensors],
        }

    def state(self) -> dict[str, Any]:
        return {
            "knobs": {key: {"value": self._world.get(key), "set": key in self._turned} for key in self._knobs},
            "faults": {device: fault.kind for device, fault in self._scenario_runner.faults.items()},
            "curves": {name: _curve(array) for name, array in self.arrays.items()},
        }

    def turn(self, key: str, value: float | None, who: str) -> str | None:
        """Set a knob, or with None put it back."""
        if (knob := self._knobs.get(key)) is None:
            return f'unknown knob "{key}"; {suggest(key, self._knobs)}'
        if value is not None and knob.switch and value not in (0, 1):
            return f"{key} is 0 or 1, not {value:g}"
        if value is not None and not knob.min <= value <= knob.max:
            return f"{value:g} is outside the range of {key}, {knob.min:g} to {knob.max:g} {knob.unit}".strip()
        self._world.set(key, value)
        self._turned = self._turned - {key} if value is None else self._turned | {key}
        self._engine.report("scenario", key, f"{'released' if value is None else f'set to {value:g}'}, by {who}")
        return None

    def fault(self, device: str, kind: FaultKind | None, lapse: float | None, who: str) -> str | None:
        """Give an emulated device a fault, or with None mend it."""
        if device not in self._world.sensors:
            return f'"{device}" is not an emulated device; {suggest(device, self._world.sensors)}'
        self._engine.report("command", device, f"{f'inject {kind}' if kind else 'mend'}, by {who}: accepted")
        self._scenario_runner.fault(device, Fault(kind) if kind else None, self._engine.image.now + (lapse or math.inf))
        return None


def _knob(rig: Rig, key: str, resting: float) -> Knob:
    if key.startswith("weather."):
        channel = rig.channels[key]
        return Knob(channel.unit, channel.description, *_WEATHER_RANGES.get(channel.name) or _RANGES[channel.unit])
    port = knobs(rig.plants)[key].port
    unit = port.unit or ""
    if port.base is bool or port.name in _SWITCHES:
        return Knob("", port.description, 0, 1, switch=True)
    if port.name in _SHARES or (port.name == "shed" and not unit):
        return Knob(unit, port.description, 0, 1)
    if unit in _RANGES:
        low, high = _RANGES[unit]
        return Knob(unit, port.description, min(low, resting), max(high, resting))
    if resting > 0 or resting < 0:
        return Knob(unit, port.description, min(resting / 10, resting * 10), max(resting / 10, resting * 10))
    return Knob(unit, port.description, -1e6 if port.name.endswith("power_ref") else 0, 1e6)


def _curve(array: PvArray) -> dict[str, Any] | None:
    if (curve := array.present_curve) is None:
        return None
    open_circuit = curve.voltage(0.0)
    # The points crowd towards open circuit, where the curve bends.
    voltages = [open_circuit * math.sin(math.pi / 2 * n / _CURVE_POINTS) for n in range(_CURVE_POINTS + 1)]
    return {"points": [(v, curve.current(v)) for v in sorted([*voltages, curve.peak[0]])], "peak": curve.peak}
