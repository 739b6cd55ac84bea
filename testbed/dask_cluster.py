"""A real Dask scheduler and workers on loopback, each a process of its own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from testbed.manual import ROOT


@contextmanager
def dask_cluster(folder: Path, workers: int) -> Iterator[str]:
    """Yields the scheduler's address. A worker that dies is replaced, as on a real cluster."""
    file, started = folder / "scheduler.json", []
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(folder), "ON_A_DASK_WORKER": "1"}
    environment["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "1"

    def start(*arguments: object) -> None:
        command = [sys.executable, "-m", "dask", *map(str, arguments), *map(str, shared)]
        started.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", 0)
        start("worker", "--nworkers", workers, "--nthreads", 1)
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()
