"""Finds what is worth a figure of its own, from a rig's wiring, names and units."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from daq.core.records import Channel, Owner
from daq.rig.rig import Rig
from daq.web.flows import flows

_MOST_HEADLINES = 6
_MOST_CHARTED = 8
_MOST_LANES = 3
_MOST_FIGURES = 6
_RESULTS = ("Hz", "W", "kW", "Wh", "kWh", "%")
_LEVEL = re.compile(r"(^|_)(soc|level|state_of_charge|fill)\d*($|_)")
_STORE = re.compile(r"tank|store|storage|cylinder")


def figures(rig: Rig, owners: Sequence[Owner], arrays: Collection[str]) -> dict[str, Any]:
    """`arrays` names the running plants that have an I-V curve."""
    derived, devices, plants = (_measured(owners, kind) for kind in ("derived", "device", "plant"))
    inputs = [pin.channel for block in rig.controllers.values() for pin in block.inputs if pin.channel]
    frequencies = _frequencies(derived, inputs, devices)
    stores = _stores(rig, [*devices, *derived])[:_MOST_FIGURES]
    gauged = {*(channel.key for channel in frequencies), *(store["channel"] for store in stores)}
    chief, others = _ranked(rig, derived, inputs, devices or plants)
    charted = [
        channel
        for channel in (chief + others if len(chief) < _MOST_LANES else chief)
        if not (frequencies and channel.unit == "Hz")
    ]
    found = [key for key in [*_varied(chief), *_varied(others)] if key not in gauged][:_MOST_HEADLINES]
    headlines = _chosen_headlines(rig, owners) or found
    return {
        "headlines": headlines,
        "watched": {key: names for key in headlines if (names := _interlocks_of(rig, key))},
        "charted": _charted([*frequencies, *charted]),
        "iv": _operating_points(rig, arrays)[:_MOST_FIGURES],
        "frequency": [channel.key for channel in frequencies][:_MOST_FIGURES],
        "storage": stores,
        "flows": flows(rig),
    }


def _chosen_headlines(rig: Rig, owners: Sequence[Owner]) -> list[str]:
    """Those that the rig file names. A plant's channel is left out when that plant does not run."""
    running = {channel.key for owner in owners for channel in owner.channels}
    return [key for key in rig.config.web.headlines if key in running] if rig.config.web else []


def _interlocks_of(rig: Rig, key: str) -> list[str]:
    return [name for name, each in rig.interlocks.items() if rig.channels[key].slot in each.trips.slots]


def _measured(owners: Iterable[Owner], kind: str) -> list[Channel]:
    channels = (channel for owner in owners if owner.kind == kind for channel in owner.channels)
    return [channel for channel in channels if not channel.writable and not channel.name.endswith(("_raw", "_ref"))]


def _ranked(
    rig: Rig, derived: list[Channel], inputs: list[Channel], measured: list[Channel]
) -> tuple[list[Channel], list[Channel]]:
    """What the rig file derives, watches or is driven by; and then the rest. Each has a unit, if any has."""
    watched = {slot for each in rig.interlocks.values() for slot in each.trips.slots}
    used = {slot for _, expression in rig.derived for slot in expression.slots}
    copied = {expression.copy_of for _, expression in rig.derived}
    controlled = {channel.slot for channel in inputs}
    has_units = any(channel.unit for channel in [*derived, *measured])
    measured = [c for c in measured if c.slot not in copied and (c.unit or not has_units)]
    # Powers, energies and efficiencies are what a rig is run for, so they come before the steps towards them.
    derived = sorted((c for c in derived if c.unit or not has_units), key=lambda c: c.unit not in _RESULTS)
    results = [channel for channel in derived if channel.unit in _RESULTS or channel.slot not in used]
    weather = {c.slot for c in measured if c.name in ("irradiance", "wind_speed")}
    ranks = [controlled, weather, watched, used]
    chief = {c.key: c for c in [*results, *(c for slots in ranks for c in measured if c.slot in slots)]}
    return list(chief.values()), [channel for channel in [*measured, *derived] if channel.key not in chief]


def _varied(ranked: list[Channel]) -> list[str]:
    """The first two of each unit, before any third."""
    seen: Counter[str] = Counter()
    late = {}
    for channel in ranked:
        seen[channel.unit] += 1
        late[channel.key] = seen[channel.unit] > 2
    return sorted(late, key=late.__getitem__)


def _charted(ranked: list[Channel]) -> list[str]:
    """The first few units, each with one channel or more. A sum that only grows says little in a chart."""
    changing = [channel for channel in ranked if not channel.unit.endswith(("Wh", "J"))] or ranked
    units = list(dict.fromkeys(channel.unit for channel in changing))[:_MOST_LANES]
    lanes = [[*{channel.key: None for channel in changing if channel.unit == unit}] for unit in units]
    chosen = [*(lane[0] for lane in lanes), *(key for lane in lanes for key in lane[1:])][:_MOST_CHARTED]
    return [key for lane in lanes for key in lane if key in chosen]


def _frequencies(*choices: list[Channel]) -> list[Channel]:
    """Those of the first choice that has any."""
    for channels in choices:
        if found := {c.key: c for c in channels if c.unit == "Hz" and c.name in ("frequency", "grid_frequency")}:
            return list(found.values())
    return []


def _operating_points(rig: Rig, arrays: Collection[str]) -> list[dict[str, str | None]]:
    """A voltage and a current that one controller takes, or that measure a PV plant. The last for a plant counts."""
    pairs, plant_of = [], {}
    for block in [*rig.controllers.values(), *(rig.plants[name] for name in arrays)]:
        ports = {pin.name: pin.channel for pin in block.inputs if pin.channel}
        if {"voltage", "current"} <= ports.keys() and "frequency" not in ports:
            if block.name in arrays:  # it stands for a panel that a supply emulates
                plant_of[ports["voltage"].key] = block.name
            pairs.append((ports["voltage"], ports["current"]))
    signals = {key: s.owner for key, s in rig.signals.items() if isinstance(s, Channel) and s.name == "voltage"}
    plant_of = signals | plant_of
    for name in rig.devices:
        if plant_of.get(f"{name}.voltage") in arrays and f"{name}.current" in rig.channels:
            pairs.append((rig.channels[f"{name}.voltage"], rig.channels[f"{name}.current"]))
    found = {}
    for voltage, current in pairs:
        plant = plant_of.get(voltage.key, voltage.owner)
        drawable = plant in arrays and (voltage.unit, current.unit) == ("V", "A")
        pair = {"voltage": voltage.key, "current": current.key, "curve": plant if drawable else None}
        found[plant if plant in arrays else voltage.key] = pair
    return list(found.values())


def _stores(rig: Rig, channels: list[Channel]) -> list[dict[str, Any]]:
    """Levels in %, and the pressures of tanks, whose scale ends where an interlock trips."""
    stores: list[dict[str, Any]] = []
    for channel in channels:
        if channel.unit == "%" and _LEVEL.search(channel.name.lower()):
            stores.append({"channel": channel.key, "full": 100, "limit": None})
        elif channel.unit in ("bar", "barg", "kPa", "MPa", "psi", "psig") and _STORE.search(channel.key.lower()):
            trip = re.compile(rf"\s*{re.escape(channel.key)}\s*>=?\s*(\d+\.?\d*)\s*")
            matches = {name: trip.fullmatch(each.config.when) for name, each in rig.interlocks.items()}
            full, limit = min(((float(m[1]), name) for name, m in matches.items() if m), default=(None, None))
            stores.append({"channel": channel.key, "full": full, "limit": limit})
    return stores
