"""Simulations beside python-microgrid and beside real time: python -m benchmarks.virtual_time [PEER_PYTHON]

PEER_PYTHON is the interpreter of an environment with python-microgrid, which needs an older NumPy than ours.
"""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import daq
from daq.analysis.mppt import trials
from daq.analysis.mppt.bench import Bench
from daq.rig.load import load_rig
from daq.world.simulation import Simulation
from daq.world.weather import Weather

ROUNDS = 3
YEAR = 365 * 86400
HOURLY = {"simulation.step": "1h"}

# The longhouse's battery and diesel set, in kWh an hour, on the same sun and load. It prints its steps a second.
PEER = """
import json, sys, time
import numpy as np
from pymgrid import Microgrid
from pymgrid.algos import RuleBasedControl
from pymgrid.modules import BatteryModule, GensetModule, LoadModule, RenewableModule
load, sun = (np.array(watts) / 1000 for watts in json.load(sys.stdin))
began = time.process_time()
modules = [
    GensetModule(1.05, 3.5, 0.5),
    BatteryModule(11.5, 28.8, 3.5, 3.5, 0.9, init_soc=0.5),
    LoadModule(load),
    RenewableModule(sun),
]
steps = len(RuleBasedControl(Microgrid(modules)).run(max_steps=len(load) - 1))
print(steps / (time.process_time() - began))
"""


def rate(work: Callable[[], float]) -> float:
    """What `work` returns, for each second of CPU."""
    began = time.process_time()
    return work() / (time.process_time() - began)


def dispatch(peer: str | None) -> None:
    year = daq.simulate("longhouse", set=HOURLY)
    series = json.dumps([year["load.power"].tolist(), year["pv.power"].tolist()])
    weather = Weather(load_rig("longhouse", HOURLY, virtual=True))

    def longhouse() -> float:
        """Like the peer, it is given its weather, builds its model, and keeps every step."""
        simulation = Simulation(load_rig("longhouse", HOURLY, virtual=True), weather=weather)
        return sum(len(block.times) for block in list(simulation.blocks()))

    ours, theirs = [], []
    for _ in range(2 * ROUNDS + 1):
        ours.append(rate(longhouse))
        if peer:
            done = subprocess.run([peer, "-c", PEER], input=series, capture_output=True, text=True, check=True)
            theirs.append(float(done.stdout))
    print(f"a year of PV, battery and genset: {statistics.median(ours):,.0f} steps/s")
    if peer:
        ratio = statistics.median(ours) / statistics.median(theirs)
        print(f"beside python-microgrid: {ratio:.1f} (target: at least 10); it does {statistics.median(theirs):,.0f}")


def hydrogen_house() -> float:
    daq.simulate("hydrogen-house", YEAR, every="1d", set={"simulation.step": "1min"})
    return YEAR


def two_microgrids() -> float:
    return daq.simulate("two-microgrids", scenario="agc").elapsed[-1]


def tracker() -> float:
    bench = Bench("pv-bench", [], "global_mppt", "c-si")
    for level in trials.LEVELS:
        bench.run(trials.static(10.0 * level, quick=False))
    for span, slopes in trials.SEQUENCES.items():
        for slope in slopes:
            bench.run(trials.ramps(span, slope, quick=False))
    return bench.simulated


def main() -> None:
    dispatch(sys.argv[1] if sys.argv[1:] else None)
    for work, target in ((hydrogen_house, 500_000), (two_microgrids, 20), (tracker, 2000)):
        speed = statistics.median(rate(work) for _ in range(ROUNDS))
        print(f"{work.__name__.replace('_', ' ')}: {speed:,.0f} times real time (target: {target:,})")


if __name__ == "__main__":
    main()
