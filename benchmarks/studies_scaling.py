"""A sweep's speed on two workers against one, and its memory: python -m benchmarks.studies_scaling

It needs two idle cores.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from testbed.dask_cluster import dask_cluster
from testbed.oven import OVEN

# A child's ru_maxrss starts from its parent's, so the child reads its own peak.
WATTRIG = """
import sys
from daq.cli.main import main
assert main(sys.argv[1:]) == 0
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


def sweep(folder: Path, runs: int, duration: str, *options: str) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    command = [sys.executable, "-c", WATTRIG, "sweep", "oven.toml", "--seeds", str(runs), "--for", duration, *options]
    began = time.monotonic()
    printed = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
    return time.monotonic() - began, int(printed.split()[-1]) / 1024


def on_dask(folder: Path, workers: int) -> float:
    (own := folder / f"dask{workers}").mkdir()
    with dask_cluster(own, workers) as address:
        return sweep(folder, 60, "12h", "--scheduler", address)[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("oven.toml").write_text(OVEN)
        one, two = (sweep(folder, 60, "12h", "--workers", count)[0] for count in "12")
        print(f"pool: two workers are {one / two:.2f} times as fast as one")
        print(f"Dask: two workers are {on_dask(folder, 1) / on_dask(folder, 2):.2f} times as fast as one")
        few, many = (sweep(folder, runs, "5s", "--workers", "1")[1] for runs in (1000, 10_000))
        print(f"memory: {few:.0f} MB for 1,000 runs, and {many:.0f} MB for 10,000")
