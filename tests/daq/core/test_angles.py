"""Every place that averages an angle, against SciPy's circular mean."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from daq.analysis.run.survey import Statistics
from daq.core.clock import SECOND
from daq.core.records import Scan
from daq.core.rows import Column, Rows
from daq.datafiles.resample import Resampler
from daq.datafiles.table import Series
from daq.journal.reader import JournalReader
from daq.web.history.process import history
from testbed.recording import NOON, owner, record

SWING = np.random.default_rng(0).uniform(-20, 30, 600)
WIDE = np.repeat([100.0, 250.0], [450, 150])
CASES = {
    "vane": (SWING % 360, stats.circmean(SWING, 360)),
    "wind_direction": (WIDE, stats.circmean(WIDE, 360)),
    "phase": (SWING % 360 - 180, stats.circmean(SWING + 180, 180, -180)),
    "lead": (SWING - 15, SWING.mean() - 15),
    "tilt": (np.repeat([0.0, 90.0], [450, 150]), 22.5),
    "shaft": (np.linspace(0, 3600, 600), 1800),
}
COLUMNS = [Column(f"mast.{name}", "°") for name in CASES]
VALUES = np.column_stack([values for values, _ in CASES.values()])
MEANS = pytest.approx([mean for _, mean in CASES.values()])
BLOCKS = [Rows(rows, VALUES[rows]) for rows in np.array_split(np.arange(600), 7)]


def test_an_export_and_inspect_average_only_directions_and_wrapped_angles_as_vectors():
    resampler = Resampler(COLUMNS, 1000, 0)
    for block in BLOCKS:
        resampler.add(block)
    assert resampler.finish().values[0] == MEANS
    assert [Series(name, "°", values).summary()["mean"] for name, (values, _) in CASES.items()] == MEANS


def test_a_report_gives_the_mean_and_deviation_of_a_vane_that_swings_through_north():
    statistics = Statistics([(-1, 600)], COLUMNS)
    for block in BLOCKS:
        statistics.add(block)
    assert statistics.mean[0] == MEANS
    assert statistics.deviation[0, [0, 2, 3]] == pytest.approx(SWING.std(), rel=0.01)


def test_history_gives_the_same_means_and_none_where_a_roll_up_has_wrapped(tmp_path):
    mast = owner("mast", list(CASES), period=1.0, unit="°")
    record(tmp_path, [Scan(mast, NOON + n * SECOND, row.tolist(), {}) for n, row in enumerate(VALUES)])

    def means(seconds):
        found = history(JournalReader(tmp_path, "sim"), NOON, NOON + seconds * SECOND, dict(COLUMNS), 1)["channels"]
        return [each["mean"][0] for each in found.values()]

    assert means(600) == MEANS
    vane, _, phase, lead, tilt, _ = means(10**6)
    assert np.isnan([vane, phase]).all()
    assert (lead, tilt) == pytest.approx((CASES["lead"][1], 22.5))


def test_a_simulation_gives_the_mean_of_a_vane_that_swings_through_north(wattrig):
    Path("mast.toml").write_text(
        """name = "mast"
[devices.io]
driver = "modbus"
link = "tcp://127.0.0.1:5020"
plant = "air"
channels.vane = { table = "input", register = 0, type = "f32", unit = "°" }
[plants.air]
type = "expression"
signals.vane = "350 if time < 50 else 30"
"""
    )
    found = json.loads(wattrig("simulate", "mast.toml", "--for", "100s", "--json").out)
    assert found["channels"]["io.vane"]["mean"] == pytest.approx(10, abs=1)
