"""Every place that averages an angle, against SciPy's circular mean."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from daq.analysis.run.survey import Statistics
from daq.core.clock import SECOND
from daq.core.directions import full_turn
from daq.core.records import Scan
from daq.core.rows import Column, Rows
from daq.datafiles.resample import Resampler
from daq.datafiles.table import Series
from daq.journal.reader import JournalReader
from daq.web.history.process import history
from testbed.recording import NOON, owner, record
from tests.support.small_rig import SmallRig

SWING = np.random.default_rng(0).uniform(-20, 30, 600)
WIDE = np.repeat([100.0, 250.0], [450, 150])
CASES = {
    "vane": (SWING % 360, stats.circmean(SWING, 360)),
    "wind_direction": (WIDE, stats.circmean(WIDE, 360)),
    "phase": (SWING % 360 - 180, stats.circmean(SWING + 180, 180, -180)),
    "lead": (SWING - 15, SWING.mean() - 15),
    "tilt": (np.repeat([0.0, 90.0], [450, 150]), 22.5),
    "valve": (np.repeat([10.0, 260.0], 300), 135),
    "shaft": (np.linspace(0, 3600, 600), 1800),
}
COLUMNS = [Column(f"mast.{name}", "°") for name in CASES]
VALUES = np.column_stack([values for values, _ in CASES.values()])
MEANS = pytest.approx([mean for _, mean in CASES.values()])
BLOCKS = [Rows(rows, VALUES[rows]) for rows in np.array_split(np.arange(600), 7)]


def test_an_export_and_inspect_average_only_directions_and_phases_as_vectors():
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
    vane, _, phase, lead, tilt, valve, _ = means(10**6)
    assert np.isnan([vane, phase]).all()
    assert (lead, tilt, valve) == pytest.approx((CASES["lead"][1], 22.5, 135))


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


@pytest.mark.parametrize(
    ("name", "unit", "turn"),
    [
        *((name, "°", 360) for name in ("WindDir_D1_WVT", "WD10m", "nacelle.yaw", "pcc.angle", "vane.position")),
        *((name, "°", 0) for name in ("servo.angle", "wind.pitch", "WindDir_SD1_WVT", "direct.tilt", "a.guide_vane")),
        *((name, "", 0) for name in ("motor.direction", "meter.phase", "windDir_flag")),
        ("windDir", "", 360),
        ("pll.phase", "rad", 2 * np.pi),
        ("bearing.temperature", "°C", 0),
    ],
)
def test_what_wraps_round_is_told_by_name_and_unit(name, unit, turn):
    assert full_turn(name, unit) == turn


def test_a_phase_in_radians_is_averaged_as_one_in_degrees_is():
    values = np.radians(CASES["phase"][0])
    assert Series("phase", "rad", values).summary()["mean"] == pytest.approx(np.radians(CASES["phase"][1]))


def derived(folder, expression, name, angles):
    """The last value of an expression of a channel `name` in degrees, which takes one of `angles` each second."""
    bench = SmallRig(
        folder,
        f"""[derived.d]
{name} = {{ expr = "1 * meter.power", unit = "°" }}
result = '{expression}'
""",
    )
    for now, angle in enumerate(angles):
        bench.at(now, meter=angle)
    return bench["d.result"]


@pytest.mark.parametrize("name", CASES)
def test_a_moving_mean_agrees_with_an_export(tmp_path, name):
    values, mean = CASES[name]
    assert derived(tmp_path, f'mean({name}, "1h")', name, values) == pytest.approx(mean, abs=0.2)


@pytest.mark.parametrize(
    ("expression", "angles", "expected"),
    [
        ("rate(yaw)", [350, 358, 6], 8),
        ('rate(yaw, "4s")', [0, 260, 160, 60, 320, 220], -100),
        ("rate(radians(yaw))", [358, 6], np.radians(8)),
        ("rate(yaw * pi / 180)", [358, 6], np.radians(8)),
        ('mean((yaw + 5) % 360, "9s")', [350, 0], 0),
        ('mean(degrees(atan2(sin(yaw), cos(yaw))), "9s")', [170, 200], -175),
        ("average(yaw, (yaw + 30) % 360)", [350], 5),
        ('mean(yaw, "9s")', [90, 270], np.nan),
    ],
)
def test_expressions_take_the_short_way_round(tmp_path, expression, angles, expected):
    assert derived(tmp_path, expression, "yaw", angles) == pytest.approx(expected, nan_ok=True)
