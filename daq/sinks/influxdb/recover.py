"""Gives InfluxDB what can still be read of the backlog of each journal that was set aside as damaged."""

import asyncio
from pathlib import Path

from daq.core.records import Source
from daq.journal import files
from daq.journal.rate_limited_events import RateLimitedEvents
from daq.journal.recovery import Recovery
from daq.journal.writer import JournalWriter
from daq.sinks.influxdb.forwarder import Forwarder
from daq.sinks.influxdb.line_protocol import parcel_lines


async def rescue(journal: JournalWriter, forwarder: Forwarder, source: Source, notices: RateLimitedEvents) -> None:
    """Runs until cancelled. A run that ends midway leaves no receipt, so the next one sends it all again."""
    while True:
        journal.replaced.clear()
        for path in await asyncio.to_thread(files.awaiting_rescue, journal.path):
            outcome, whole = await _forward(path, forwarder, source)
            await asyncio.to_thread(files.receipt(path).write_text, f"{outcome}\n")
            notices.say("journal", outcome, "info" if whole else "error", "recovery" if whole else "loss")
        await journal.replaced.wait()


async def _forward(path: Path, forwarder: Forwarder, source: Source) -> tuple[str, bool]:
    recovery, more = Recovery(path), True
    while more:
        batch = await asyncio.to_thread(recovery.take)
        lines, _ = await asyncio.to_thread(parcel_lines, batch, source, forwarder.fields)
        await forwarder.send_when_idle(lines)
        more = batch.more
    rest = "that was its whole backlog" if recovery.whole else "parts of it cannot be read, and are left out"
    return f"{recovery.values} values and {recovery.events} events of {path.name} forwarded; {rest}", recovery.whole
