"""Wires `[twins]`: plants that follow a running rig's measurements, and the sensors that they are compared with."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from daq.core.directions import full_turn
from daq.core.errors import suggest
from daq.core.measures import Measure, Zero
from daq.core.records import Channel
from daq.rig.blocks import Block
from daq.rig.channels import Channels, port_conversion
from daq.rig.device_channels import DeviceChannel
from daq.rig.devices import Device
from daq.rig.errors import ConfigError, Key, at, each, raise_all
from daq.rig.figure_units import difference_unit
from daq.rig.mentions import mentions
from daq.rig.rig import Rig
from daq.rig.schema.root import RigConfig
from daq.rig.schema.twins import TwinConfig
from daq.rig.twin import SUN_ANGLE, Comparison, Feed, Twin
from daq.rig.wiring import settable, signal_conversion

_KELVINS = {"°C": 1.0, "°F": 5 / 9}  # in a degree


def twin_channels(name: str, table: TwinConfig, channels: Channels) -> Iterator[Channel]:
    """For each sensor, what it should read, and how far it is above that."""
    for own, key in table.channels.items():
        with at("twins", name, "channels", own):
            sensor = channels[key]
        unit = "K" if sensor.unit in _KELVINS else difference_unit(sensor.unit)
        measure = replace(Measure.of(unit), zero=Zero.DIFFERENCE) if unit == "K" or unit != sensor.unit else None
        yield Channel(owner=name, name=own, unit=sensor.unit, description=f"What {key} should read.")
        yield Channel(owner=name, name=f"{own}_residual", unit=unit, measure=measure, description=f"{key} less that.")


class _Parts(NamedTuple):
    """Of a rig that is being loaded."""

    config: RigConfig
    channels: Channels
    devices: Mapping[str, Device]
    plants: Mapping[str, Block]
    signals: Mapping[str, Channel | float]


def wire_twins(
    config: RigConfig,
    channels: Channels,
    devices: Mapping[str, Device],
    plants: Mapping[str, Block],
    signals: Mapping[str, Channel | float],
) -> dict[str, Twin]:
    return each(config.twins, partial(_wired, _Parts(config, channels, devices, plants, signals)))


def upstream(plants: Mapping[str, Block], names: Iterable[str], given: Container[str] = ()) -> tuple[str, ...]:
    """These plants and those that they depend on, in the rig's order. Signals that are `given` need no plant."""
    reached, pending = set(), list(names)
    while pending:
        if (name := pending.pop()) in plants and name not in reached:
            reached.add(name)
            read = [pin.channel for pin in plants[name].inputs if pin.channel]
            pending += [channel.owner for channel in read if channel.key not in given]
    return tuple(name for name in plants if name in reached)


def check_twins_drive_nothing(rig: Rig) -> None:
    twins = sum(1 << rig.owners[name].index for name in rig.twins)
    if not twins:
        return
    blocks = [*rig.controllers.values(), *rig.plants.values()]
    reads: list[tuple[Key, Sequence[int]]] = [
        (pin.where, [pin.channel.slot]) for block in blocks for pin in block.inputs if pin.channel
    ]
    reads += [(("interlocks", name, "when"), interlock.trips.slots) for name, interlock in rig.interlocks.items()]
    reads += [(("twins", name, "inputs"), twin.slots) for name, twin in rig.twins.items()]
    for name, table in rig.config.sequences.items():
        keys = map(".".join, mentions(table))
        reads.append((("sequences", name), [rig.channels[key].slot for key in keys if key in rig.channels]))
    raise_all(
        [
            (where, f"reads the twin {rig.owners_in(found)[0].name}, and a twin drives nothing; watch it with an alarm")
            for where, slots in reads
            if (found := rig.mask(slots) & twins)
        ]
    )


def _wired(rig: _Parts, name: str, table: TwinConfig) -> Twin:
    comparisons = []
    for own, key in table.channels.items():
        with at("twins", name, "channels", own):
            comparisons.append(_comparison(rig, rig.channels[key]))
    plants = upstream(rig.plants, [each.signal.owner for each in comparisons], table.inputs)
    blocks = {plant: rig.plants[plant] for plant in plants}
    read = {pin.channel.key: pin.channel for block in blocks.values() for pin in block.inputs if pin.channel}
    read = {key: channel for key, channel in read.items() if channel.owner not in plants}
    free = {key: Channel(owner="", name=key, unit=pin.port.unit or "") for key, pin in settable(blocks).items()}
    for key in table.inputs:
        if key not in read and key not in free:
            problem = f"its plants take no such input from outside; {suggest(key, [*read, *free])}"
            raise ConfigError(("twins", name, "inputs", key), problem)
    feeds = []
    for key, target in (read | {key: free[key] for key in table.inputs if key in free}).items():
        with at("twins", name, "inputs", *([key] if key in table.inputs else [])):
            feeds.append(_given(rig, key, target, table.inputs[key]) if key in table.inputs else _found(rig, target))
    return Twin(name, plants, feeds, comparisons, table.warm_up)


def _comparison(rig: _Parts, sensor: Channel) -> Comparison:
    signal = rig.signals.get(sensor.key)
    if not isinstance(signal, Channel) or signal.owner not in rig.plants:
        raise ValueError(f"{sensor.key} measures no plant; name a device's channel whose `signal` is a plant's")
    if sensor.labels or signal.labels:
        raise ValueError(f"{sensor.key} is a state, which has no residual")
    delay, turn = _point(rig, sensor).keys.delay, full_turn(sensor.key, sensor.unit)
    return Comparison(sensor, signal, *signal_conversion(signal, sensor), delay, turn, _KELVINS.get(sensor.unit, 1.0))


def _given(rig: _Parts, key: str, target: Channel, given: str | float) -> Feed:
    if not isinstance(given, str):
        return Feed(key, None, offset=given)
    source = rig.channels[given]
    if rig.channels.kinds[source.owner] == "plant":
        raise ValueError(f"{given} is only simulated; name a channel that is measured")
    if source.unit == "K" and target.unit == "°C":
        return Feed(key, source, offset=-273.15)
    return Feed(key, source, *port_conversion(source, target.unit or None))


def _found(rig: _Parts, target: Channel) -> Feed:
    key, fix = target.key, f'add inputs."{target.key}" = "DEVICE.CHANNEL", or a number'
    if target.owner in rig.devices and target.writable:
        if (entry := _point(rig, target)).point.pulse:
            raise ValueError(f"its plants read {key}, a pulse, which no scan shows; {fix}")
        return Feed(key, target, delay=entry.keys.delay)
    if target.owner != "weather":
        return Feed(key, target, a_step_late=target.owner in rig.devices)
    for sensor in (rig.channels[own] for own, signal in rig.signals.items() if signal == target):
        scale, offset = signal_conversion(target, sensor)
        return Feed(key, sensor, 1 / scale, -offset / scale)
    if target.name in rig.config.weather.steady:
        return Feed(key, None, offset=rig.config.weather.steady[target.name])
    if key == SUN_ANGLE and rig.config.site.model_fields_set >= {"latitude", "longitude"}:
        return Feed(key, None, follows_the_sun=True)
    raise ValueError(f"its plants read {key}, which no sensor measures; {fix}")


def _point(rig: _Parts, channel: Channel) -> DeviceChannel:
    return next(entry for entry in rig.devices[channel.owner].points if entry.name == channel.name)
