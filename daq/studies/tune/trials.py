"""Runs of one loop in virtual time: closed, as the rig would run it, and opened for a step of its output."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controllers.pid import Pid
from daq.core.errors import InputError, RunError, suggest
from daq.core.records import Channel, Event
from daq.core.rows import Floats
from daq.rig.devices import Device
from daq.rig.rig import Rig
from daq.rig.schema.simulation import EventConfig, ScenarioConfig
from daq.simulation.virtual_time import Simulation
from daq.studies.recipe import Recipe

MAX_STEPS = 2_000_000
_FINE = 1e-12  # a resolution that rounds nothing away

Keys = Mapping[str, object]
"""The controller's keys that a run changes."""


class Trace(NamedTuple):
    """A value for each control period."""

    measurement: Floats
    setpoint: Floats
    output: Floats
    events: list[Event]


@dataclass(frozen=True)
class Opening:
    """From a time on, an operator holds the output at a level."""

    at: float
    level: float


class Trials:
    def __init__(self, recipe: Recipe, name: str) -> None:
        self._recipe, self.name = recipe, name
        self.rig = rig = recipe.load()
        if name not in rig.controllers:
            raise InputError(
                f'{rig.document.path.name} has no controller "{name:.60}"; {suggest(name, rig.controllers)}'
            )
        block = rig.controllers[name]
        if block.cls is not Pid:
            raise InputError(f'{name} is of the type "{block.config.type}", and tune finds the gains of a "pid"')
        self.pid: Pid = block.make()
        pins = {pin.name: pin for pin in [*block.inputs, *block.outputs]}
        self._setpoint = pins["setpoint"]
        if not (pins["measurement"].channel and pins["output"].channel):
            raise InputError(f"{name}: wire its measurement to a channel")
        self.measurement: Channel = pins["measurement"].channel
        self.output: Channel = pins["output"].channel
        self.low = max(each for each in (self.pid.min, self.output.min, -math.inf) if each is not None)
        self.high = min(each for each in (self.pid.max, self.output.max, math.inf) if each is not None)
        if not 0 < self.high - self.low < math.inf:
            raise InputError(f"{name}: its output needs a range; give it min and max")
        simulation = Simulation(rig)
        self.step, self.duration = simulation.step, simulation.duration
        self._stride = max(round(rig.control_period(name) / self.step), 1)
        self.period = self._stride * self.step

    def run(self, keys: Keys, periods: int, opening: Opening | None = None, *, exact: bool = False) -> Trace:
        """With `exact`, sensors have no noise and do not round."""
        if periods * self._stride > MAX_STEPS:
            raise InputError(
                f"{self.name} needs runs of more than the limit of {MAX_STEPS:,} steps of {self.step:g} s;"
                " give the rig's fastest devices a longer period with --set"
            )
        rig = self._recipe.load({f"controllers.{self.name}.{key}": value for key, value in keys.items()})
        if exact:
            rig = replace(rig, devices={name: _exact(device) for name, device in rig.devices.items()})
        if opening:
            rig = self._opened(rig, opening)
        simulation = Simulation(rig, periods * self.period)
        source = self._setpoint.channel or self.measurement
        slots = [self.measurement.slot, source.slot, self.output.slot]
        rows = np.concatenate([block.values[:, slots] for block in simulation.blocks()])[:: self._stride]
        measurement, setpoint, output = rows.T
        if self._setpoint.constant is not None:
            setpoint = np.full(len(rows), self._setpoint.constant)
        if np.isnan(measurement).all():
            raise RunError(f"{self.measurement.key} has no value in simulation; give its device a plant")
        return Trace(measurement, setpoint, output, simulation.events)

    def _opened(self, rig: Rig, opening: Opening) -> Rig:
        # A controller writes after the plants have stepped, and a scenario before: hence the one step.
        event = EventConfig(at=opening.at + self.step, set={self.output.key: opening.level})
        earlier = [each for each in rig.scenario.events if each.at <= opening.at] if rig.scenario else []
        return replace(rig, scenario=ScenarioConfig(events=[*earlier, event]))


def _exact(device: Device) -> Device:
    points = [
        entry
        if entry.point.writable
        else replace(
            entry,
            keys=entry.keys.model_copy(update={"noise": 0.0}),
            point=entry.point.model_copy(update={"resolution": _FINE}),
        )
        for entry in device.points
    ]
    return replace(device, points=points)
