"""How fast `wattrig en50530` runs, and what each tracker takes of measured weather.

python benchmarks/mppt.py [WEATHER_FILE[:COLUMN] ...]
"""

import sys
import time

import daq
from daq.analysis.mppt.bench import Bench
from daq.analysis.mppt.scores import score

TRACKERS = ("perturb_observe", "inccond", "dp_perturb_observe", "global_mppt")
TARGET = 2000  # times real time


def speed(tracker: str) -> float:
    """Simulated seconds for each second of CPU, over the whole test."""
    start = time.process_time()
    benches = Bench("pv-bench", [], tracker, "c_si"), Bench("pv-bench", [], tracker, None)
    score(*benches, 100, quick=False, done=lambda: None)
    return sum(bench.simulated for bench in benches) / (time.process_time() - start)


def efficiency(tracker: str, weather: str) -> float:
    path, _, column = weather.partition(":")
    settings = {"controllers.tracker.type": tracker} | ({"weather.columns.irradiance": column} if column else {})
    return daq.simulate("pv-bench", weather=path, every=600, set=settings).summary["tracking_efficiency"]


def main() -> int:
    ratio = speed("global_mppt")
    print(f"en50530 with global_mppt: {ratio:,.0f} times real time (target {TARGET:,})", flush=True)
    for weather in sys.argv[1:]:
        print(weather, *(f"{tracker} {efficiency(tracker, weather):.2f} %" for tracker in TRACKERS), flush=True)
    return int(ratio < TARGET)


if __name__ == "__main__":
    sys.exit(main())
