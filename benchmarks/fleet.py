"""Many rig processes on one Mosquitto and one InfluxDB, which are both killed midway; then an audit of every scan.

python -m benchmarks.fleet [--rigs 20] [--phase 30s]
"""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from drivers.durations import seconds
from testbed.fleet import Fleet


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=20, choices=range(1, 100), metavar="1..99")
    parser.add_argument("--phase", type=seconds, default=30.0, help="the length of the steady run, and of the outage")
    options = parser.parse_args()
    if options.phase < 3:
        parser.error("--phase must be at least 3s")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        fleet = Fleet(stack, Path(folder), options.rigs)
        costs = fleet.costs(options.phase)
        audit = fleet.outage(options.phase)
    for name, value in (costs | {"catching_up_s": fleet.catching_up} | asdict(audit)).items():
        print(f"{name:24} {round(value, 2)}")
    print("FAILED: " + ", ".join(audit.failures()) if audit.failures() else "passed")
    return 1 if audit.failures() else 0


if __name__ == "__main__":
    sys.exit(main())
