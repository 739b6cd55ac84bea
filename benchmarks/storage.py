"""The journal's size, its drain into InfluxDB, and its overviews: python -m benchmarks.storage"""

import asyncio
import math
import random
import statistics
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks.targets import at_least, at_most
from daq.core.clock import SECOND
from daq.core.records import Owner, Scan
from daq.journal import backlog
from daq.journal.reader import JournalReader
from daq.journal.store import Store
from daq.rig.schema.storage import JournalConfig
from daq.sinks.batch_recorder import record_simulation
from daq.sinks.influxdb.fields import FieldNames
from daq.sinks.influxdb.line_protocol import parcel_lines
from testbed.recording import NOON, Recording, owner, until
from testbed.servers import Influxd

DEVICES = [owner(f"meter{i}", 100, period=0.1, resolution=0.01) for i in range(5)]
ROUNDS = 3


def registers(owners: list[Owner], count: int, noise: int = 10) -> Iterator[Scan]:
    """Scaled 16-bit registers: slow waves with uniform noise of so many counts, and 0.3 ms of jitter."""
    rng = random.Random(1)
    for i in range(count):
        for device in owners:
            wave = 30_000 + 2000 * math.sin(i / 3000)
            values = [int(wave + c + noise * (2 * rng.random() - 1)) * 0.01 for c in range(len(device.channels))]
            yield Scan(device, NOON + round(i * device.period * SECOND) + 1000 * rng.randrange(300), values, {})


def write(folder: Path, owners: list[Owner], scans: Iterator[Scan]) -> Path:
    """A journal that looks like that of a real run which nothing has been forwarded from."""
    with record_simulation(
        rig="bench", data_folder=folder, rig_text="", owners=owners, journal=JournalConfig()
    ) as sink:
        for scan in scans:
            sink.scan(scan)
    return (folder / "sim.sqlite").rename(folder / "real.sqlite")


def bodies(journal: Path) -> list[bytes]:
    """The whole journal as line protocol, in the bodies of about 1 MB that suit InfluxDB."""
    made = []
    with closing(Store(journal, 10**10)) as store:
        while (parcel := backlog.take(store)).chunks:
            made.append(b"\n".join(parcel_lines(parcel, "real", FieldNames(journal))[0]))
            backlog.mark_sent(store, parcel, [])
    return made[::-1]


def size(folder: Path) -> None:
    for name, noise in (("noise of 10 counts", 10), ("noise over the whole range", 28_000)):
        journal = write(folder / str(noise), DEVICES, registers(DEVICES, 3000, noise))
        ours, theirs = journal.stat().st_size, sum(map(len, bodies(journal)))
        at_most(0.2, f"the journal with {name}, over line protocol", ours / theirs, f"{ours / 1.5e6:.2f} bytes a value")


async def drain(folder: Path, influxd: Influxd) -> None:
    journal = write(folder / "backlog", DEVICES, registers(DEVICES, 10_000))
    ready, ratios, rates = bodies(journal), [], []
    for turn in range(ROUNDS):
        influxd.query(f"CREATE DATABASE peer{turn}")
        started = time.perf_counter()
        for body in ready:
            urllib.request.urlopen(f"{influxd.url}/write?db=peer{turn}", body).close()
        peer = time.perf_counter() - started
        (copy := folder / f"copy{turn}").mkdir()
        (copy / journal.name).write_bytes(journal.read_bytes())
        database = {"url": influxd.url, "database": f"ours{turn}"}
        started = time.perf_counter()
        async with Recording(copy, DEVICES, influxdb=database, commit_interval=1) as bench:
            await until(lambda: bench.health()["influxdb_online"] and not bench.health()["backlog"], timeout=900)
        ratios.append(peer / (time.perf_counter() - started))
        rates.append(5e6 / peer * ratios[-1])
        for name in (f"peer{turn}", f"ours{turn}"):
            assert influxd.query("SELECT count(c99) FROM meter4", name)[0]["count"] == 10_000
            influxd.query(f"DROP DATABASE {name}")
    rate, ratio = statistics.median(rates), statistics.median(ratios)
    at_least(0.5, "draining a backlog, over posting ready-made lines", ratio, f"{rate:,.0f} values/s")


def overview(folder: Path) -> None:
    slow = [owner("house", 10, period=1.0, resolution=0.01)]
    write(folder / "month", slow, registers(slow, 30 * 86_400))
    reader = JournalReader(folder / "month", "real")
    for days in (30, 7, 2.9, 1):
        started = time.process_time()
        reader.overview(NOON, NOON + round(days * 86_400 * SECOND))
        print(f"       overview of {days} days of 10 channels at 1 Hz: {time.process_time() - started:.2f} s of CPU")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        size(folder)
        with Influxd(folder / "influxd") as influxd:
            asyncio.run(drain(folder, influxd))
        overview(folder)


if __name__ == "__main__":
    main()
