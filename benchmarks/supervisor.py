"""What the supervisor costs, and how soon after a kill the outputs are safe: python -m benchmarks.supervisor"""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from daq.service import supervisor
from testbed.counting_rig import SAFE, CountingMeter, Service
from testbed.processes import supervisors_of
from testbed.servers import wait_for

ROUNDS = 5


def megabytes(process: int, key: str) -> float:
    lines = Path(f"/proc/{process}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{key}:")) / 1000


def cpu_milliseconds(process: int) -> float:
    return int(Path(f"/proc/{process}/schedstat").read_text().split()[0]) / 1e6


def spawn_milliseconds() -> float:
    """How long the service waits to start one. The rest of the supervisor's start runs beside it."""
    command = [sys.executable, "-I", "-S", supervisor.__file__, str(os.getpid()), "10", "/bin/true"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        return 1000 * (time.perf_counter() - began)


def one_round(folder: Path) -> dict[str, float]:
    with CountingMeter() as meter, Service(folder, meter) as service:
        wait_for(lambda: meter.writes[-1] < SAFE - 1, "the tracker to leave the safe value")
        (watcher,) = supervisors_of(service.process.pid)
        figures = {
            "service, resident MB": megabytes(service.process.pid, "Rss"),
            "supervisor, resident MB": megabytes(watcher, "Rss"),
            "supervisor, private MB": megabytes(watcher, "Private_Dirty"),
            "supervisor, CPU ms to start": cpu_milliseconds(watcher),
            "service, ms to spawn it": spawn_milliseconds(),
        }
        time.sleep(2)
        figures["supervisor, CPU ms a second"] = (
            cpu_milliseconds(watcher) - figures["supervisor, CPU ms to start"]
        ) / 2
        service.process.send_signal(signal.SIGKILL)
        killed = time.perf_counter()
        wait_for(lambda: meter.writes[-1] == SAFE, "the safe value")
        figures["s from the kill to the safe value"] = time.perf_counter() - killed
        wait_for(lambda: "supervisor of" in service.log.read_text(), "the supervisor to end")
    return figures


def main() -> None:
    rounds = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            rounds.append(one_round(Path(folder)))
    for name in rounds[0]:
        print(f"{name}: {statistics.median(each[name] for each in rounds):.3g}")


if __name__ == "__main__":
    main()
