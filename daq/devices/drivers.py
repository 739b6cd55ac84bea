"""Makes a rig's links and drivers, with one link for the devices that share a port."""

from collections.abc import Iterable, Mapping
from typing import Any

from daq.rig.devices import AnyDriver
from daq.rig.rig import Rig
from drivers.links.link import Link


def make_drivers(rig: Rig, names: Iterable[str]) -> dict[str, AnyDriver]:
    links: dict[str, Link[Any] | None] = {}
    drivers = {}
    for name in names:
        device = rig.devices[name]
        if device.link_id not in links:
            links[device.link_id] = device.make_link()
        drivers[name] = device.make_driver(links[device.link_id])
    return drivers


def by_link(drivers: Mapping[str, AnyDriver]) -> dict[Link[Any], list[str]]:
    """The names of the devices on each link."""
    shared: dict[Link[Any], list[str]] = {}
    for name, driver in drivers.items():
        if driver.link:
            shared.setdefault(driver.link, []).append(name)
    return shared
