"""A device's table, merged with its profile and checked against its driver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from daq.core.errors import suggest
from daq.core.records import Channel
from daq.rig.device_channels import DeviceChannel, has_direction, load_channel
from daq.rig.errors import ConfigError, Key, at, each, joined, validate
from daq.rig.profiles import DeviceProfile
from daq.rig.schema.devices import DeviceConfig
from drivers.driver import Driver, Settings
from drivers.links.link import Link, link_class, make_link, split_address
from drivers.modbus.registers import Register

AnyDriver = Driver[Any, Any, Any]


@dataclass(frozen=True, slots=True)
class Device:
    name: str
    keys: DeviceConfig
    settings: Settings
    driver_type: type[AnyDriver]
    points: Sequence[DeviceChannel]
    link_url: str | None
    """The link, with the driver's serial defaults filled in."""

    @property
    def link_id(self) -> str:
        """The link without its options. Devices with the same one share a link."""
        return (self.link_url or self.name).partition("?")[0]

    @property
    def address(self) -> int | str | None:
        """What tells it from the other devices on its link, where its protocol has such a thing."""
        return getattr(self.settings, "address", None)

    def make_link(self) -> Link[Any] | None:
        return make_link(self.link_url) if self.link_url else None

    def make_driver(self, link: Link[Any] | None) -> AnyDriver:
        return self.driver_type(self.settings, {entry.name: entry.raw_point for entry in self.points}, link)

    def channels(self) -> list[Channel]:
        """One for each point, then the raw reading of each that is conditioned."""
        raw = [
            Channel(owner=self.name, name=f"{entry.name}_raw", unit=entry.point.unit, resolution=entry.point.step)
            for entry in self.points
            if entry.keys.conditioned
        ]
        return [entry.channel(self.name) for entry in self.points] + raw


def load_device(name: str, table: Mapping[str, Any], folder: Path) -> Device:
    where = ("devices", name)
    if not isinstance(table.get("driver"), str):
        raise ConfigError((*where, "driver"), 'the key "driver" is missing; add it, like driver = "modbus"')
    profile = DeviceProfile(table["driver"], folder, (*where, "driver"))
    with profile.blamed(table):
        return _device(name, table, profile)


def _device(name: str, table: Mapping[str, Any], profile: DeviceProfile) -> Device:
    where, driver_type, presets = ("devices", name), profile.driver_type, profile.channels
    serial = {**driver_type.serial_defaults, **profile.serial}
    both: Any = validate(joined(DeviceConfig, driver_type.settings_type), profile.keys | dict(table), where)
    keys: DeviceConfig = both
    with at(*where):
        presets = _merged(driver_type.presets(both), presets)
    for wanted in keys.only or ():
        if wanted not in presets:
            raise ConfigError((*where, "only"), f'unknown channel "{wanted}"; {suggest(wanted, presets)}')
    usual = [key for key, preset in presets.items() if not preset.get("on_request")] if keys.only is None else keys.only
    names = [key for key in presets if key in usual or key in keys.channels]
    tables = {key: keys.channels.get(key, {}) for key in [*names, *keys.channels]}
    if not tables:
        raise ConfigError(where, "this device has no channels; add one, like channels.NAME = { ... }")
    points = each(
        tables,
        lambda key, own: load_channel(driver_type.point_type, keys, key, own, presets, (*where, "channels", key)),
    )
    if keys.max_age is not None and keys.max_age <= keys.period:
        raise ConfigError((*where, "max_age"), f"must be longer than the period, {keys.period:g} s")
    device = Device(name, keys, both, driver_type, list(points.values()), _link_url(keys, driver_type, serial, where))
    _check_siblings(points, where)
    if keys.invert and not any(has_direction(name, entry.unit) for name, entry in points.items()):
        raise ConfigError((*where, "invert"), "no channel is in W, var or A; give units, or invert a channel by itself")
    with at(*where):
        driver = device.make_driver(device.make_link())
    if device.settings.watchdog and not driver.has_watchdog:
        raise ConfigError((*where, "watchdog"), "this driver knows of no watchdog in the device; remove the key")
    if device.settings.watchdog and device.settings.watchdog < 2 * keys.period:
        raise ConfigError((*where, "watchdog"), f"must be at least two periods; write watchdog = {3 * keys.period:g}")
    return device


def _check_siblings(points: Mapping[str, DeviceChannel], where: Key) -> None:
    for entry in points.values():
        for sibling, unit in entry.keys.siblings.items():
            usable = [key for key, other in points.items() if other.unit == unit and not other.keys.siblings]
            if sibling not in usable:
                problem = f'"{sibling}" must be a channel of this device, in {unit}, that needs no other'
                raise ConfigError((*where, "channels", entry.name), f"{problem}; {suggest(sibling, usable)}")


def check_shared_links(devices: Mapping[str, Device]) -> None:
    first_on: dict[str, Device] = {}
    writers: dict[object, str] = {}
    for device in devices.values():
        first = first_on.setdefault(device.link_id, device)
        ours, theirs = device.make_link(), first.make_link()
        if ours and theirs and ours.options != theirs.options:
            problem = f"shares its port with {first.name}, whose link is {first.link_url}; give both the same settings"
            raise ConfigError(("devices", device.name, "link"), problem)
        for entry in device.points:
            key, point = f"{device.name}.{entry.name}", entry.point
            where = ("devices", device.name, "channels", entry.name)
            if point.writable and isinstance(point, Register):
                for address in range(point.address, point.address + point.width):
                    place = (device.link_id, device.address, point.table, address)
                    if (other := writers.setdefault(place, key)) != key:
                        raise ConfigError(where, f"{other} writes this register too")
            elif point.writable and not point.pulse and point.output_identity:
                other = writers.setdefault((str(ours), point.output_identity), key)
                if other != key:
                    raise ConfigError(where, f"{other} writes {point.output_identity} too; keep one")


def _merged(under: Mapping[str, Mapping[str, Any]], over: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {name: {**under.get(name, {}), **over.get(name, {})} for name in [*under, *over]}


def _link_url(keys: DeviceConfig, driver: type[AnyDriver], serial: Mapping[str, object], where: Key) -> str | None:
    if not driver.schemes:
        if keys.link:
            raise ConfigError((*where, "link"), "this driver takes no link; remove the key")
        return None
    if keys.link is None:
        raise ConfigError((*where, "link"), 'the key "link" is missing; add it, like link = "tcp://127.0.0.1:502"')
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
