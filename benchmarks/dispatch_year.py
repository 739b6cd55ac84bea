"""A year of `hydrogen-house` at one-minute steps: how fast it runs, and how well it balances.

python benchmarks/dispatch_year.py WEATHER_FILE LOAD_FILE_IN_KW
"""

import argparse
import os
import time

from daq.cli.terminal import print_table
from daq.rig.load import load_rig
from daq.world.simulation import Simulation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather")
    parser.add_argument("load")
    arguments = parser.parse_args()
    began, began_cpu = time.perf_counter(), time.process_time()
    load = {"plants.load.file": os.path.abspath(arguments.load), "plants.load.unit": "kW"}
    simulation = Simulation(load_rig("hydrogen-house", load, weather=arguments.weather, virtual=True), 365 * 86400)
    for _ in simulation.blocks():
        pass
    wall, cpu = time.perf_counter() - began, time.process_time() - began_cpu
    figures = simulation.statistics.figures()
    rows = [
        ("wall time", wall, "s"),
        ("CPU time", cpu, "s"),
        ("CPU time a step", 1e6 * cpu / simulation.steps, "µs"),
        ("simulated over CPU time", simulation.duration / cpu, "(a year in a minute is 525,600)"),
    ]
    print_table(rows + [(name, value, simulation.rig.config.summary[name].unit) for name, value in figures.items()])


if __name__ == "__main__":
    main()
