"""What surrounds drivers at work: the run that they are told of, and where their warnings go."""

import asyncio
import logging
from collections.abc import AsyncIterator, Collection, Iterator
from contextlib import asynccontextmanager, contextmanager

from daq.core.records import ReportEvent, Source
from daq.rig.devices import AnyDriver
from daq.rig.rig import Rig


@asynccontextmanager
async def attached(
    rig: Rig, drivers: Collection[AnyDriver], source: Source, broker: object = None
) -> AsyncIterator[None]:
    """Tells the drivers where they are, and closes them all afterwards."""
    config = rig.config.mqtt
    if broker is None and config and config.url != "embedded" and any(each.needs_broker for each in drivers):
        from daq.sinks.mqtt.client import Broker

        broker = Broker(config.url, config, rig.folder)
    try:
        for driver in drivers:
            driver.attach(rig.folder, source, broker)
        yield
    finally:
        try:
            await asyncio.gather(*(driver.close() for driver in drivers))
        finally:
            for driver in drivers:
                if driver.link:
                    driver.link.close()


@contextmanager
def warnings_as_events(report: ReportEvent) -> Iterator[None]:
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
