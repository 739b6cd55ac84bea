"""One simulated collector test and its fit, to count how often the intervals hold the truth."""

from collections.abc import Mapping

import numpy as np

import daq
from daq.analysis.collector.curve import analyse
from daq.analysis.collector.measurements import find_loops
from daq.analysis.sensors import Sensors
from daq.analysis.uncertainty import Estimate
from daq.datafiles.table import DataTable, Series
from daq.rig.rig import Rig


def trial(rig: Rig, scenario: str | None, seed: int, *, miscalibrated: bool) -> dict[str, dict[str, Estimate]]:
    """Each collector's fit, from one test run by the rig's sequence.

    With `miscalibrated`, each sensor is off by an error drawn from its stated uncertainty. Without it the sensors have
    only their noise and the analysis is told so, which leaves the scatter alone to make the intervals.
    """
    result = daq.simulate(rig.document.path, scenario=scenario, seed=seed)
    random, readings, exact = np.random.default_rng(seed), dict(result), ["area=0", "fluid=0", "b0=0"]
    for name, device in rig.devices.items():
        for entry in (entry for entry in device.points if entry.keys.calibration):
            key, stated = f"{name}.{entry.name}", entry.keys.calibration
            assert stated
            offset, gain = random.normal(0, [stated.uncertainty, stated.relative_uncertainty]) * miscalibrated
            readings[key] = readings[key] * (1 + gain) + offset
            exact.append(f"{key}=0")
    table = DataTable(
        origin=rig.name,
        columns={key: Series(key, result.units[key], values) for key, values in readings.items()},
        times=result.start + np.round(result.elapsed * 1e9).astype(np.int64),
    )
    keys = rig.config.analysis.collector
    assert keys
    findings = [analyse(table, loop) for loop in find_loops(Sensors(table, rig, () if miscalibrated else exact), keys)]
    return {each.measured.loop.name: each.curves[-1].coefficients() if each.curves else {} for each in findings}


def holds(fit: Mapping[str, Estimate], truth: Mapping[str, float], name: str) -> bool:
    """No fit counts as a miss."""
    return name in fit and abs(fit[name].value - truth[name]) <= fit[name].margin
