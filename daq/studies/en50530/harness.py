"""A rig cut down to its tracker, its converter and its PV plant, on which trials run through the engine."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from daq.core.errors import InputError, RunError
from daq.core.rows import Floats
from daq.rig import catalog
from daq.rig.blocks import Block
from daq.rig.document import parse_setting
from daq.rig.load import load_rig
from daq.rig.mentions import mentions
from daq.rig.ports import fields_of, ports_of
from daq.rig.rig import Rig
from daq.rig.schema.simulation import EventConfig, ScenarioConfig
from daq.simulation.virtual_time import Simulation
from daq.studies.en50530.trials import Trial
from simulators.plants.pv import Pv

CELL_TEMPERATURE = 25.0

_COMMANDS = ("voltage_ref", "duty", "current_ref", "output_current_ref")
_PORTS = "with the inputs voltage and current, and one output of voltage_ref, duty and current_ref"
_OWNERS = ("devices", "setpoints", "derived", "controllers", "plants")
_LEFT_OUT = ("interlocks", "sequences", "summary", "scenarios", "weather", "sizing")


@dataclass(frozen=True)
class Trace:
    """The plant's true signals while a trial counted."""

    time: Floats
    voltage: Floats
    current: Floats
    available: Floats

    @property
    def efficiency(self) -> float:
        """Energy drawn over energy available, in %."""
        return float(100 * (self.voltage @ self.current) / self.available.sum())


class Harness:
    """A rig cut down to its tracker and generator.

    `tracker` is a type with any parameters, like "inccond,step_size=0.01"; None keeps the rig's own.
    """

    def __init__(self, name: str, settings: Sequence[str], tracker: str | None, curve: str | None) -> None:
        overrides: dict[str, Any] = dict(map(parse_setting, settings))
        whole = load_rig(name, overrides)
        own = _tracker_of(whole)
        self.label = tracker or own.config.type
        self.notices: list[str] = []
        tree = {key: _tables(whole, key) for key in _OWNERS}
        table = tree["controllers"][own.name] = _tracker_table(whole, tree["controllers"][own.name], tracker)
        self._plant = self._add_plant(whole, own, tree)
        plant = tree["plants"][self._plant]
        substrings = plant.get("series", Pv.series) * plant.get("substrings", Pv.substrings)
        drives = table.get("outputs", {}).values()
        plant.pop("shadow", None)
        plant["curve"] = curve or plant.get("curve", Pv.curve)
        plant["inputs"] = {
            port: given for port, given in plant["inputs"].items() if port in _COMMANDS or given in drives
        }
        plant["inputs"] |= {"irradiance": 0, "ambient_temperature": 25, "cell_temperature": CELL_TEMPERATURE}
        plant["inputs"]["shade"] = [0] * substrings
        overrides = {key: value for key, value in overrides.items() if key.partition(".")[0] in ("name", "simulation")}
        overrides |= {key: {} for key in _LEFT_OUT} | _needed(tree, {own.name, self._plant})
        self.rig = load_rig(name, overrides)
        self.plant: Pv = self.rig.plants[self._plant].make()
        self.period = self.rig.control_period(own.name)
        self.simulated = 0.0
        self._tracker = own.name
        self._runs = 0

    def reaches(self, irradiance: float, shade: Sequence[float] = ()) -> bool:
        """Whether the converter, and the range of a voltage reference, allow the highest peak."""
        return self.obstacle(irradiance, shade) is None

    def obstacle(self, irradiance: float, shade: Sequence[float] = ()) -> str | None:
        """What keeps the tracker from the highest peak."""
        curve = self.plant.curve_at(irradiance, CELL_TEMPERATURE, shade)
        ranges = {f"the {self.plant.converter} converter into the plant's battery": self.plant.reach(curve)}
        for pin in self.rig.controllers[self._tracker].outputs:
            if pin.name == "voltage_ref" and pin.channel and pin.channel.min is not None and pin.channel.max:
                ranges[f"the min and max of {pin.channel.key}"] = (
                    pin.channel.min * pin.scale,
                    pin.channel.max * pin.scale,
                )
        for what, (low, high) in ranges.items():
            if not low <= curve.peak[0] <= high:
                return f"the peak, at {curve.peak[0]:.1f} V, is out of the reach of {what}: {low:.1f} to {high:.1f} V"
        return None

    def run(self, trial: Trial) -> Trace:
        """Each run has noise of its own."""
        config, self._runs = self.rig.config, self._runs + 1
        seeded = config.simulation.model_copy(update={"seed": config.simulation.seed * 100_003 + self._runs})
        events = [
            EventConfig(at=at, over=over, set={f"{self._plant}.{port}": value for port, value in inputs.items()})
            for at, over, inputs in trial.changes
        ]
        config = config.model_copy(update={"simulation": seeded})
        simulation = Simulation(
            replace(self.rig, config=config, scenario=ScenarioConfig(events=events)), trial.duration
        )
        slots = [self.rig.channels[f"{self._plant}.{name}"].slot for name in ("voltage", "current", "available_power")]
        blocks = []
        for block in simulation.blocks():
            blocks.append(block.values[:, slots])
            if failure := next((event for event in simulation.events if event.kind == "failed"), None):
                raise RunError(f"{self.label} failed: {failure.message.partition('; its outputs')[0]}")
        self.simulated += trial.duration
        values = np.concatenate(blocks)
        time = np.arange(len(values)) * simulation.step - trial.scored_from
        return Trace(time[time > 1e-9], *values[time > 1e-9].T)

    def _add_plant(self, rig: Rig, tracker: Block, tree: dict[str, Any]) -> str:
        """The name of the plant that the tracker drives. A rig that was written for hardware alone gets one."""
        drives = {pin.channel.key for pin in tracker.outputs if pin.channel}
        for name, block in rig.plants.items():
            if issubclass(block.cls, Pv) and any(pin.channel and pin.channel.key in drives for pin in block.inputs):
                return name
        for port in ("voltage", "current"):
            device, _, channel = str(tracker.config.inputs[port]).partition(".")
            if device not in tree["devices"]:
                raise InputError(f'{rig.document.path.name}: the tracker drives no plant; add one with type = "pv"')
            channels = tree["devices"][device].setdefault("channels", {})
            channels[channel] = channels.get(channel, {}) | {"signal": f"pv_generator.{port}"}
        ports = {
            port: key
            for port, key in rig.config.controllers[tracker.name].outputs.items()
            if port in (*_COMMANDS, "enable")
        }
        tree["plants"]["pv_generator"] = {"type": "pv", "converter": "buck_boost", "inputs": ports}
        if "duty" in ports:
            tree["plants"]["pv_generator"]["converter"] = (tracker.config.model_extra or {}).get("converter", "buck")
        self.notices.append('the tracker drives no plant of type "pv", so an 80 W module stands in for yours')
        return "pv_generator"


def _is_tracker(inputs: set[str], outputs: set[str]) -> bool:
    """A PV emulator has a tracker's ports too, but also the curve's."""
    return {"voltage", "current"} <= inputs and "curve_current" not in inputs and bool(outputs & set(_COMMANDS))


def _tracker_of(rig: Rig) -> Block:
    found = [
        rig.controllers[name]
        for name, table in rig.config.controllers.items()
        if _is_tracker(set(table.inputs), set(table.outputs))
    ]
    if not found:
        raise InputError(
            f"{rig.document.path.name}: no controller is a PV tracker, {_PORTS};"
            " `wattrig init pv-bench` copies a rig that has one"
        )
    if len(found) > 1:
        raise InputError(
            f"{rig.document.path.name}: {' and '.join(block.name for block in found)} are all trackers;"
            f" leave one, like --set controllers.{found[-1].name}.enabled=false"
        )
    return found[0]


def _tables(rig: Rig, section: str) -> dict[str, Any]:
    """A copy of the section as it was written, with overrides, and without the tables that are switched off."""
    return {name: deepcopy(rig.document.tree[section][name]) for name in getattr(rig.config, section)}


def _tracker_table(rig: Rig, own: dict[str, Any], wanted: str | None) -> dict[str, Any]:
    own["inputs"].pop("power_limit", None)
    if wanted is None:
        return own
    name, *parameters = (part.strip() for part in wanted.split(","))
    file, _, title = name.rpartition(":")
    if file and Path(file).is_file():
        name = f"{Path(file).resolve()}:{title}"
    try:
        cls = catalog.find("controller", name, rig.folder)
        ports = ports_of(cls)
    except ValueError as error:
        raise InputError(f"--tracker: {error}") from None
    if not _is_tracker({port.name for port in ports.inputs}, {port.name for port in ports.outputs}):
        raise InputError(f"--tracker: {name} is not a PV tracker, {_PORTS}")
    if missing := sorted(getattr(cls, "__abstractmethods__", ())):
        raise InputError(f"--tracker: {cls.__name__} needs a method {missing[0]}")
    if not all("=" in parameter for parameter in parameters):
        raise InputError(f'--tracker {wanted:.80}: write each parameter as ",key=value"')
    kept = {"period"} | {"converter", "response_timeout"} & {field.name for field in fields_of(cls)}
    has_enable = any(port.name == "enable" for port in ports.outputs)
    return {key: value for key, value in own.items() if key in kept} | {
        "type": name,
        "inputs": {port: own["inputs"][port] for port in ("voltage", "current")},
        "outputs": {port: key for port, key in own["outputs"].items() if port in _COMMANDS or has_enable},
        **dict(map(parse_setting, parameters)),
    }


def _needed(tree: dict[str, Any], names: set[str]) -> dict[str, Any]:
    """These owners, and all that they mention in turn."""
    tables = {name: table for section in tree.values() for name, table in section.items()}
    waiting = list(names)
    while waiting:
        table = tables[waiting.pop()]
        mentioned = {*(owner for owner, _ in mentions(table)), str(table.get("plant"))} & set(tables) - names
        names |= mentioned
        waiting += mentioned
    return {key: {name: table for name, table in section.items() if name in names} for key, section in tree.items()}
