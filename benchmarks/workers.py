"""What a worker process costs: python -m benchmarks.workers

One rig on emulators is run with its classes in the service, and then with each in a worker. They are Wattrig's own,
under a user's name.
"""

import asyncio
import statistics
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from daq.core.records import Event, Scan
from daq.rig.load import load_rig
from daq.service.service import Service

SECONDS = 10.0

CLASSES = """
from controllers.pid import Pid
from drivers.instruments.modbus import Modbus
class MyPid(Pid): pass
class MyModbus(Modbus): pass
"""
RIG = """
name = "cost"
[devices.unit]
driver = "mine.py:MyModbus"
link = "tcp://127.0.0.1:502"
period = "20ms"
max_age = "5s"
channels.level = { register = 0, typical = 40 }
channels.valve = { register = 1, writable = true, min = 0, max = 100, safe = 0 }
[controllers.loop]
type = "mine.py:MyPid"
inputs = { measurement = "unit.level", setpoint = 40 }
outputs.output = "unit.valve"
"""


class Timings:
    """A sink that times each scan of the device, and the wait from its end to the controller's outputs."""

    def __init__(self, *, isolated: bool) -> None:
        self.scans: list[float] = []
        self.steps: list[float] = []
        self._isolated, self._scanned_at = isolated, 0

    def scan(self, scan: Scan) -> None:
        if scan.owner.name == "unit" and scan.duration:
            self.scans.append(scan.duration)
            self._scanned_at = scan.time
        elif scan.owner.name == "loop":
            # In the service a step has its scan's time, and sinks hear of it first.
            self.steps.append((time.time_ns() - (self._scanned_at if self._isolated else scan.time)) / 1e9)

    def event(self, event: Event) -> None:
        pass


def memory_of_children() -> list[tuple[float, float]]:
    """The resident and the private memory of each, in MB."""
    found = []
    for pid in Path("/proc/thread-self/children").read_text().split():
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()[1:]
        sizes = {name: int(size.split()[0]) * 1024 / 1e6 for name, size in (line.split(":") for line in lines)}
        found.append((sizes["Rss"], sizes["Private_Clean"] + sizes["Private_Dirty"]))
    return found


async def measure(path: Path, *, isolate: bool) -> dict[str, float]:
    service, timings = Service(load_rig(path), emulate=["unit"], isolate=isolate), Timings(isolated=isolate)
    service.recorder.listeners.append(timings)
    figures, began = {}, time.monotonic()

    @asynccontextmanager
    async def watching(service: Service) -> AsyncIterator[None]:
        figures["start"] = time.monotonic() - began
        yield
        for resident, private in memory_of_children():
            print(f"a worker: {resident:.0f} MB resident, of which {private:.0f} MB is its own")

    await service.run(SECONDS, [watching])
    return figures | {"scan": statistics.median(timings.scans), "step": statistics.median(timings.steps)}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "mine.py").write_text(CLASSES)
        (path := Path(folder) / "cost.toml").write_text(RIG)
        inside, apart = (asyncio.run(measure(path, isolate=isolate)) for isolate in (False, True))
    titles = {"start": "start of the run", "scan": "scan of one request", "step": "from a scan to its step's outputs"}
    for name, title in titles.items():
        before, after = 1000 * inside[name], 1000 * apart[name]
        print(f"{title}: {before:.2f} ms in the service, {after:.2f} ms with workers, {after / before:.1f} times")


if __name__ == "__main__":
    main()
