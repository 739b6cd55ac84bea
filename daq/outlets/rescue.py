"""Gives InfluxDB what can still be read of the backlog of each journal that was set aside as damaged."""

import asyncio
from pathlib import Path

from daq.journal import files
from daq.journal.notices import Notices
from daq.journal.salvage import Salvage
from daq.journal.writer import JournalWriter
from daq.outlets.forwarder import Forwarder
from daq.outlets.lines import parcel_lines
from daq.records import Source


async def rescue(journal: JournalWriter, forwarder: Forwarder, source: Source, notices: Notices) -> None:
    """Runs until cancelled. A run that ends midway leaves no receipt, so the next one sends it all again."""
    while True:
        journal.replaced.clear()
        for path in await asyncio.to_thread(files.awaiting_rescue, journal.path):
            outcome, whole = await _forward(path, forwarder, source)
            await asyncio.to_thread(files.receipt(path).write_text, f"{outcome}\n")
            notices.say("journal", outcome, "info" if whole else "error", "recovery" if whole else "loss")
        await journal.replaced.wait()


async def _forward(path: Path, forwarder: Forwarder, source: Source) -> tuple[str, bool]:
    salvage, more = Salvage(path), True
    while more:
        parcel = await asyncio.to_thread(salvage.take)
        lines, _ = await asyncio.to_thread(parcel_lines, parcel, source)
        await forwarder.send_when_idle(lines)
        more = parcel.more
    rest = "that was its whole backlog" if salvage.whole else "parts of it cannot be read, and are left out"
    return f"{salvage.values} values and {salvage.events} events of {path.name} forwarded; {rest}", salvage.whole
