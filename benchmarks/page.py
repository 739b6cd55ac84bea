"""Measures what the page costs control, and a month's chart, each beside its peer: python -m benchmarks.page"""

import asyncio
import statistics
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

import aiohttp

from benchmarks.storage import registers
from daq.core.clock import SECOND
from daq.core.records import Scan
from daq.journal.reader import JournalReader
from daq.rig.schema.storage import JournalConfig
from daq.sinks.batch_recorder import record_simulation
from testbed.pages import running
from testbed.recording import NOON, owner

PHASE = 10
ROUNDS = 3
MONTH = 30 * 86_400

Client = Callable[[aiohttp.ClientSession], Awaitable[None]]


def rig_of(groups: int) -> str:
    head = 'name = "large"\nweb.listen = "127.0.0.1:0"\nsetpoints.dial.level = { min = 0, max = 1, safe = 0 }\n'
    meter = '[devices.meter]\ndriver = "modbus"\nlink = "tcp://127.0.0.1:1"\nperiod = "100ms"\n'
    meter += 'channels.power = { register = 0, unit = "W", signal = 100, noise = 5 }\n'
    lines = "".join(f'c{c} = {{ expr = "health.cpu / {c + 3}", unit = "W" }}\n' for c in range(100))
    return head + meter + "".join(f"[derived.g{g}]\n{lines}" for g in range(groups))


async def watcher(session: aiohttp.ClientSession) -> None:
    while True:
        async with session.get("/api/state") as response:
            await response.read()
        await asyncio.sleep(0.25)


async def staller(session: aiohttp.ClientSession) -> None:
    """Asks for far more than a socket holds, and reads none of it."""
    async with session.get("/healthz") as response:
        _, writer = await asyncio.open_connection(response.url.host, response.url.port)
    try:
        writer.write(b"GET /api/state HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        await asyncio.Event().wait()
    finally:
        writer.transport.abort()


async def downloader(session: aiohttp.ClientSession) -> None:
    while True:
        async with session.get("/api/download") as response:
            await response.read()
        await asyncio.sleep(0.25)


async def phase(address: str, clients: list[Client]) -> tuple[int, int]:
    async with aiohttp.ClientSession(address) as session:
        tasks = [asyncio.ensure_future(client(session)) for client in clients]
        await asyncio.sleep(1)
        start = time.time_ns()
        await asyncio.sleep(PHASE)
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
    return start, start + PHASE * SECOND


def control(folder: Path, groups: int) -> None:
    loads: dict[str, list[Client]] = {
        "no client": [],
        "10 watchers": [watcher] * 10,
        "20 stalled clients, and downloads": [*[staller] * 20, downloader],
    }
    folder.mkdir()
    (folder / "large.toml").write_text(rig_of(groups))
    with running(folder, "run", "large.toml", "--sim") as service:
        spans = [
            (name, asyncio.run(phase(service.address, load))) for _ in range(ROUNDS) for name, load in loads.items()
        ]
        time.sleep(2)
    reader = JournalReader(folder / "large.data", "sim")
    for name in loads:
        scans = [scan for each, span in spans if each == name for scan in reader.scans("health", *span)]
        late, cpu = column(scans, "lateness"), column(scans, "cpu")
        polls = sum(len(list(reader.scans("meter", *span))) for each, span in spans if each == name)
        print(
            f"{100 * groups} channels, {name}: {statistics.mean(cpu):.1f} % of a core; {polls} of "
            f"{10 * PHASE * ROUNDS} polls; each second's latest by {1e3 * statistics.median(late):.1f} ms (median), "
            f"{1e3 * max(late):.0f} ms (most); {max(column(scans, 'memory')):.0f} MB"
        )


def column(scans: list[Scan], name: str) -> list[float]:
    position = [channel.name for channel in scans[0].owner.channels].index(name)
    return [scan.values[position] for scan in scans]


def month(folder: Path) -> None:
    house = [owner("g0", 10, period=1.0, resolution=0.01, unit="W")]
    folder.mkdir()
    (folder / "large.toml").write_text(rig_of(1))
    with record_simulation(
        rig="large", data_folder=folder / "large.data", rig_text="", owners=house, journal=JournalConfig()
    ) as sink:
        for scan in registers(house, MONTH):
            sink.scan(scan)
    keys, start = [channel.key for channel in house[0].channels], NOON // SECOND

    async def fetch(address: str) -> float:
        began, query = time.perf_counter(), {"channel": ",".join(keys), "from": str(start), "to": str(start + MONTH)}
        async with aiohttp.ClientSession(address) as session, session.get("/api/history", params=query) as response:
            assert len((await response.json())["channels"][keys[-1]]["max"]) == 1000
        return time.perf_counter() - began

    with running(folder, "run", "large.toml", "--sim") as service:
        first, *later = (asyncio.run(fetch(service.address)) for _ in range(6))
    began = time.perf_counter()
    sum(len(block.times) for block in JournalReader(folder / "large.data", "sim").blocks(NOON, None, keys))
    whole, usual = time.perf_counter() - began, statistics.median(later)
    print(
        f"a month of 10 channels at 1 Hz: {usual:.2f} s ({first:.2f} s at first), {usual / whole:.3f} of reading it all"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        for groups in (1, 50):
            control(Path(name) / str(groups), groups)
        month(Path(name) / "month")


if __name__ == "__main__":
    main()
