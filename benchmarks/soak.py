"""A seeded run of faults against the real service, broker and database; then an audit of all that was recorded.

python -m benchmarks.soak [--for 10min] [--seed 1]
"""

import argparse
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from drivers.durations import seconds
from testbed.soak import COMMIT_INTERVAL, soak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--for", dest="duration", type=seconds, default=600.0)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.duration < 30:
        parser.error("--for must be at least 30s")
    print(f"soaking for {options.duration:g} s with seed {options.seed}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        figures = soak(Path(folder), options.duration, options.seed)
    for name, value in asdict(figures).items():
        print(f"{name:20} {json.dumps(value)}")
    failures = figures.failures() + ["longest_loss_s"] * (figures.longest_loss_s > COMMIT_INTERVAL)
    print("FAILED: " + ", ".join(failures) if failures else "passed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
