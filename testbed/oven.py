"""The oven of the manual's page on studies, and seeded fits of it whose truth is known."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import daq
from daq.datafiles.table import DataTable, Series
from daq.studies.fit.fit import fit
from daq.studies.fit.record import read_record
from daq.studies.fit.replay import Replay
from daq.studies.pool import mapper
from daq.studies.recipe import Recipe
from daq.studies.varied import Range
from testbed.manual import examples

OVEN = examples("docs/studies.md", "toml")[0]
KEY = "plants.oven.parameters."
TRUTH = {f"{KEY}gain": 2.6, f"{KEY}time_constant": 45.0, f"{KEY}dead_time": 5.4}
RANGES = [Range(f"{KEY}gain", 0.5, 5), Range(f"{KEY}time_constant", 10, 600), Range(f"{KEY}dead_time", 0, 20)]


def errors_in_stds(rig: Path, seed: int, memory: float = 0.0) -> list[float]:
    """Each parameter's error over its std, from five minutes in closed loop.

    With a `memory`, noise is added to the record that keeps this share of itself from each second to the next.
    """
    run = daq.simulate(rig, "5min", seed=seed, set=TRUTH)
    drift = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(0, 0.05, len(run.elapsed))) if memory else 0
    columns = [Series("io.air", "°C", run["io.air"] + drift), Series("io.heater", "%", run["io.heater"])]
    times = run.start + (run.elapsed * 1e9).astype(np.int64)
    table = DataTable(origin="run", columns={each.name: each for each in columns}, times=times)
    recipe = Recipe(str(rig))
    with mapper(1) as run_all:
        found = fit(Replay(recipe, read_record(recipe.load(), table, {}, [], 0)), RANGES, 0, run_all, lambda: None)
    return [(found.estimates[key].value - value) / found.estimates[key].std for key, value in TRUTH.items()]
