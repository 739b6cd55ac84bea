"""A device's table, merged with its profile and checked against its driver."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from pydantic import BaseModel

from daq.errors import suggest
from daq.records import Channel
from daq.rig import catalog
from daq.rig.document import Document
from daq.rig.mistakes import Key, Mistake, at, each, validate
from daq.rig.schema import ChannelKeys, DeviceKeys
from daq.rig.units import conversion, spelling
from drivers.driver import Driver, Point, Settings
from drivers.links.link import Link, link_class, make_link, split_address
from drivers.modbus.registers import Register

AnyDriver = Driver[Any, Any, Any]

_FLOWS = re.compile(r"[mkM]?(W|A|var)")
_BOUNDS = re.compile(r"limit|max|min|rat(ed|ing)")


@dataclass(frozen=True, slots=True)
class DeviceChannel:
    """A point of the driver, and the channel that it gives: value = reading × scale + offset, unless conditioned."""

    name: str
    point: Point
    keys: ChannelKeys
    unit: str
    scale: float
    offset: float

    @property
    def raw_point(self) -> Point:
        """The point as its driver must see it, with min, max and safe in the instrument's unit and sign."""
        point = self.point
        if point.min is None or point.max is None or not point.writable or (self.scale, self.offset) == (1, 0):
            return point
        low, high = sorted((limit - self.offset) / self.scale for limit in (point.min, point.max))
        safe = (point.safe - self.offset) / self.scale if isinstance(point.safe, int | float) else point.safe
        return point.model_copy(update={"min": low, "max": high, "safe": safe})


@dataclass(frozen=True, slots=True)
class Device:
    name: str
    keys: DeviceKeys
    settings: Settings
    driver_type: type[AnyDriver]
    points: Sequence[DeviceChannel]
    address: str | None
    """The link, with the driver's serial defaults filled in."""

    @property
    def port(self) -> str:
        """Devices with the same port share one link."""
        return (self.address or self.name).partition("?")[0]

    def make_link(self) -> Link[Any] | None:
        return make_link(self.address) if self.address else None

    def make_driver(self, link: Link[Any] | None) -> AnyDriver:
        return self.driver_type(self.settings, {entry.name: entry.raw_point for entry in self.points}, link)

    def channels(self) -> list[Channel]:
        """One for each point, then the raw reading of each that is conditioned."""
        raw = [
            Channel(owner=self.name, name=f"{entry.name}_raw", unit=entry.point.unit, resolution=entry.point.step)
            for entry in self.points
            if entry.keys.conditioned
        ]
        return [_channel(self.name, entry) for entry in self.points] + raw


def load_device(name: str, table: Mapping[str, Any], folder: Path) -> Device:
    where = ("devices", name)
    if not isinstance(table.get("driver"), str):
        raise Mistake((*where, "driver"), 'the key "driver" is missing; add it, like driver = "modbus"')
    with at(*where, "driver"):
        profile = _profile(table["driver"], folder)
        driver_type: type[AnyDriver] = catalog.find("driver", profile.pop("driver"), folder)
    serial = {**driver_type.serial_defaults, **profile.pop("serial", {})}
    presets = profile.pop("channels", {})
    both: Any = validate(_joined(DeviceKeys, driver_type.settings_type), profile | dict(table), where)
    keys: DeviceKeys = both
    with at(*where):
        presets = _merged(driver_type.presets(both), presets)
    for wanted in keys.only or ():
        if wanted not in presets:
            raise Mistake((*where, "only"), f'unknown channel "{wanted}"; {suggest(wanted, presets)}')
    usual = [key for key, preset in presets.items() if not preset.get("on_request")] if keys.only is None else keys.only
    names = [key for key in presets if key in usual or key in keys.channels]
    tables = {key: keys.channels.get(key, {}) for key in [*names, *keys.channels]}
    if not tables:
        raise Mistake(where, "this device has no channels; add one, like channels.NAME = { ... }")
    points = each(tables, lambda key, own: _point(driver_type, keys, key, own, presets, (*where, "channels", key)))
    if keys.max_age is not None and keys.max_age <= keys.period:
        raise Mistake((*where, "max_age"), f"must be longer than the period, {keys.period:g} s")
    device = Device(name, keys, both, driver_type, list(points.values()), _address(keys, driver_type, serial, where))
    _check_siblings(points, where)
    if keys.invert and not any(_has_direction(name, entry.unit) for name, entry in points.items()):
        raise Mistake((*where, "invert"), "no channel is in W, var or A; give units, or invert a channel by itself")
    with at(*where):
        driver = device.make_driver(device.make_link())
    if device.settings.watchdog and not driver.has_watchdog:
        raise Mistake((*where, "watchdog"), "this driver knows of no watchdog in the device; remove the key")
    if device.settings.watchdog and device.settings.watchdog < 2 * keys.period:
        raise Mistake((*where, "watchdog"), f"must be at least two periods; write watchdog = {3 * keys.period:g}")
    return device


def _check_siblings(points: Mapping[str, DeviceChannel], where: Key) -> None:
    for entry in points.values():
        for sibling, unit in entry.keys.siblings.items():
            usable = [key for key, other in points.items() if other.unit == unit and not other.keys.siblings]
            if sibling not in usable:
                problem = f'"{sibling}" must be a channel of this device, in {unit}, that needs no other'
                raise Mistake((*where, "channels", entry.name), f"{problem}; {suggest(sibling, usable)}")


def check_shared_links(devices: Mapping[str, Device]) -> None:
    first_on: dict[str, Device] = {}
    writers: dict[object, str] = {}
    for device in devices.values():
        first = first_on.setdefault(device.port, device)
        ours, theirs = device.make_link(), first.make_link()
        if ours and theirs and ours.options != theirs.options:
            problem = f"shares its port with {first.name}, whose link is {first.address}; give both the same settings"
            raise Mistake(("devices", device.name, "link"), problem)
        for entry in device.points:
            key, point = f"{device.name}.{entry.name}", entry.point
            if point.writable and isinstance(point, Register):
                for address in range(point.address, point.address + point.width):
                    place = (device.port, getattr(device.settings, "address", 0), point.table, address)
                    if (other := writers.setdefault(place, key)) != key:
                        where = ("devices", device.name, "channels", entry.name)
                        raise Mistake(where, f"{other} writes this register too")


def _profile(driver: str, folder: Path) -> dict[str, Any]:
    """A profile's keys, which a device's own override. A driver that is a class has none."""
    if driver.endswith(".toml") or driver in catalog.profiles():
        path = folder / driver if driver.endswith(".toml") else catalog.PROFILES / f"{driver}.toml"
        profile = {"driver": "modbus"} | Document(path).tree
        tables = profile.get("channels", {})
        if not (isinstance(tables, dict) and all(isinstance(table, dict) for table in tables.values())):
            raise ValueError(f"{path.name}: channels must be a table of tables")
        return profile
    return {"driver": driver}


def _merged(under: Mapping[str, Mapping[str, Any]], over: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {name: {**under.get(name, {}), **over.get(name, {})} for name in [*under, *over]}


@cache
def _joined(ours: type[BaseModel], drivers: type[BaseModel]) -> type[BaseModel]:
    return type(drivers.__name__, (ours, drivers), {"__module__": drivers.__module__})


def _address(keys: DeviceKeys, driver: type[AnyDriver], serial: Mapping[str, object], where: Key) -> str | None:
    if not driver.schemes:
        if keys.link:
            raise Mistake((*where, "link"), "this driver takes no link; remove the key")
        return None
    if keys.link is None:
        raise Mistake((*where, "link"), 'the key "link" is missing; add it, like link = "tcp://127.0.0.1:502"')
    with at(*where, "link"):
        scheme, target, given = split_address(keys.link)
        if scheme not in driver.schemes:
            raise ValueError(f'this driver cannot use "{scheme:.20}"; {suggest(scheme, driver.schemes)}')
        model = link_class(scheme).options_type
        options = {key: value for key, value in serial.items() if key in model.model_fields} | dict(given)
        validate(model, options, (*where, "link"))
        address = f"{scheme}://{target}?{urlencode(options)}".removesuffix("?")
        make_link(address)
    return address


def _point(
    driver: type[AnyDriver], device: DeviceKeys, name: str, own: dict[str, Any], presets: dict[str, Any], where: Key
) -> DeviceChannel:
    preset = presets.get(name, {})
    if own.get("writable") and preset and not preset.get("writable"):
        fix = suggest(name, [key for key, table in presets.items() if table.get("writable")])
        raise Mistake((*where, "writable"), f"this channel cannot be written; of those that can, {fix}")
    # A new unit for a profile's channel converts it; with a new scale as well, it only names the result.
    raw_unit = own.get("raw_unit") or ("scale" not in own and preset.get("unit")) or own.get("unit")
    table = preset | {"writable": False} | own | ({"unit": spelling(str(raw_unit))} if raw_unit else {})
    try:
        both: Any = validate(_joined(ChannelKeys, driver.point_type), table, where)
    except Mistake as mistake:
        if presets and not preset and any("is missing" in message for _, message in mistake.found):
            raise Mistake(where, f"not a channel of this device; {suggest(name, presets)}", *mistake.found) from None
        raise
    keys: ChannelKeys = both
    point: Point = both
    unit = spelling(str(own.get("unit", point.unit)))
    scale, offset = 1.0, 0.0
    with at(*where):
        if keys.conditioned:
            keys.reader(point.unit, unit)
        else:
            scale, offset = conversion(point.unit, unit)
    if keys.invert or (keys.invert is None and device.invert and _has_direction(name, unit)):
        scale, offset = -scale, 1.0 if point.boolean else -offset
    if not point.writable:
        for key in {"safe", "slew", "refresh"} & set(own):
            raise Mistake((*where, key), "only a writable channel has this; add writable = true")
        return DeviceChannel(name, point, keys, unit, scale, offset)
    if keys.conditioned:
        raise Mistake(where, "a writable channel takes no calibration or plausible range; use scale and offset")
    limits = _limits(point, own, preset, scale, offset, where)
    return DeviceChannel(name, point.model_copy(update=limits), keys, unit, scale, offset)


def _has_direction(name: str, unit: str) -> bool:
    """Whether a channel is a power or a current that flows, and not a bound on one."""
    return bool(_FLOWS.fullmatch(unit)) and not any(_BOUNDS.fullmatch(word) for word in name.split("_"))


def _limits(
    point: Point, own: Mapping[str, Any], preset: Mapping[str, Any], scale: float, offset: float, where: Key
) -> dict[str, Any]:
    """min, max and safe in the channel's unit, such that no rounding by the device can leave the range."""
    outer = {"min": 0, "max": 1} if point.boolean else {key: preset[key] for key in ("min", "max") if key in preset}
    outer = {
        ("min" if (key == "min") == (scale > 0) else "max"): value * scale + offset for key, value in outer.items()
    }
    limits: dict[str, Any] = outer | {key: getattr(point, key) for key in ("min", "max", "safe") if key in own}
    if "safe" not in own and point.safe is not None:
        limits["safe"] = point.safe if point.safe == "hold" else point.safe * scale + offset
    if "safe" not in limits:
        raise Mistake(where, 'a writable channel needs a safe value; add safe = NUMBER, or safe = "hold"')
    for key, inwards in (("min", 1), ("max", -1)):
        if key not in limits:
            raise Mistake(where, f"a writable number needs its limits; add {key} = NUMBER")
        if key in outer and (limits[key] - outer[key]) * inwards < 0:
            raise Mistake((*where, key), f"beyond the device's own limit of {outer[key]:g}")
    if limits["min"] > limits["max"]:
        raise Mistake((*where, "min"), f"is above max, {limits['max']:g}; swap them")
    if limits["safe"] != "hold" and not limits["min"] <= limits["safe"] <= limits["max"]:
        raise Mistake((*where, "safe"), f"must lie between min and max, {limits['min']:g} and {limits['max']:g}")
    for key, inwards in (("min", 1), ("max", -1)):
        with at(*where, key):
            held = point.nearest((limits[key] - offset) / scale) * scale + offset
        if (held - limits[key]) * inwards < -1e-6 * point.step * abs(scale):
            limits[key] = held + inwards * point.step * abs(scale)
    if limits["min"] > limits["max"]:
        raise Mistake((*where, "min"), "the device can hold no value between min and max; widen them")
    if limits["safe"] != "hold":
        limits["safe"] = min(max(limits["safe"], limits["min"]), limits["max"])
    return limits


def _channel(owner: str, entry: DeviceChannel) -> Channel:
    point = entry.point
    return Channel(
        owner=owner,
        name=entry.name,
        unit=entry.unit,
        description=point.description,
        labels=point.labels,
        resolution=0.0 if entry.keys.conditioned else point.step * abs(entry.scale),
        writable=point.writable,
        min=point.min if point.writable else None,
        max=point.max if point.writable else None,
    )
