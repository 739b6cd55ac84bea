"""Makes a rig's links and drivers, with one link for the devices that share a port."""

from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import Any

from daq.records import Source
from daq.rig.devices import AnyDriver
from daq.rig.ports import call_hook
from daq.rig.rig import Rig
from drivers.links.link import Link


def make_drivers(rig: Rig, names: Iterable[str]) -> dict[str, AnyDriver]:
    links: dict[str, Link[Any] | None] = {}
    drivers = {}
    for name in names:
        device = rig.devices[name]
        if device.port not in links:
            links[device.port] = device.make_link()
        drivers[name] = device.make_driver(links[device.port])
    return drivers


def by_link(drivers: Mapping[str, AnyDriver]) -> dict[Link[Any], list[str]]:
    """The names of the devices on each link."""
    shared: dict[Link[Any], list[str]] = {}
    for name, driver in drivers.items():
        if driver.link:
            shared.setdefault(driver.link, []).append(name)
    return shared


@asynccontextmanager
async def attached(
    rig: Rig, drivers: Collection[AnyDriver], source: Source, broker: object = None
) -> AsyncIterator[None]:
    """Tells the drivers that ask where they are, and closes them all afterwards."""
    try:
        for driver in drivers:
            call_hook(driver, "attach", {"folder": rig.folder, "source": source, "broker": broker})
        yield
    finally:
        for driver in drivers:
            await driver.close()
            if driver.link:
                driver.link.close()
