"""`wattrig stress` over every bundled rig, and its speed: python -m benchmarks.stress [FAULTS]"""

import sys
import time
from collections import Counter
from itertools import count

from benchmarks.targets import at_least, at_most
from daq.rig.catalog import bundled_rigs
from daq.studies.pool import cores, mapper
from daq.studies.stress.search import Findings, Search

_SLOW = {"two-microgrids": 16, "ikem": 8}  # these poll each 10 ms, and take part in one round of so many


def timed(rig: str, seed: int) -> tuple[Findings, float]:
    began = time.process_time()
    return Search(rig).run(seed), time.process_time() - began


def main(wanted: int) -> None:
    faults, virtual, cpu, failures = Counter[str](), Counter[str](), Counter[str](), 0
    with mapper(cores()) as run_each:
        for seed in count(1000):
            rigs = [rig for rig in bundled_rigs() if (seed - 1000) % _SLOW.get(rig, 1) == 0]
            for rig, (found, seconds) in zip(rigs, run_each(timed, rigs, [seed] * len(rigs)), strict=True):
                faults.update({rig: found.faults}), virtual.update({rig: found.seconds}), cpu.update({rig: seconds})
                failures += len(found.failures)
                for failure in found.failures:
                    print(f"       {rig} --seed {seed}: {failure.violation}", flush=True)
            if faults.total() >= wanted:
                break
    for rig in faults:
        print(f"       {rig}: {faults[rig]:,} faults, {virtual[rig] / cpu[rig]:.0f} times real time")
    at_most(0, f"invariants broken by {faults.total():,} faults", failures)
    at_least(50, "pv-bench, times real time on one core", virtual["pv-bench"] / cpu["pv-bench"])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20_000)
