"""Makes a rig's links and drivers, with one link for the devices that share a port."""

import logging
from collections.abc import AsyncIterator, Collection, Iterable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from typing import Any

from daq.engine.guard import Report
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
    config = rig.config.mqtt
    if broker is None and config and config.url != "embedded" and any(hasattr(each, "attach") for each in drivers):
        from daq.outlets.mqtt_client import Broker

        broker = Broker(config.url, config, rig.folder)
    try:
        for driver in drivers:
            call_hook(driver, "attach", {"folder": rig.folder, "source": source, "broker": broker})
        yield
    finally:
        for driver in drivers:
            await driver.close()
            if driver.link:
                driver.link.close()


@contextmanager
def warnings_as_events(report: Report) -> Iterator[None]:
    """Drivers know nothing of events, and warn through `logging`. Each warning is reported once."""
    said: set[str] = set()

    class Reporter(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (message := record.getMessage()) not in said and len(said) < 1000:
                said.add(message)
                report("driver", record.module, message, "warning")

    logger, reporter = logging.getLogger("drivers"), Reporter(logging.WARNING)
    logger.addHandler(reporter)
    try:
        yield
    finally:
        logger.removeHandler(reporter)
