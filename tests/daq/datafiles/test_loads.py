import numpy as np
import pytest

from daq.core.errors import InputError
from daq.datafiles.loads import read_load
from daq.rig.schema.data_file import ReadOptions


@pytest.mark.parametrize("totals", [np.arange(72) % 24, (99_970 + np.arange(72)) % 100_000], ids=["daily", "rollover"])
def test_a_meter_that_starts_again_is_still_a_running_total(tmp_path, totals):
    (tmp_path / "a.csv").write_text("energy [kWh]\n" + "".join(f"{total}\n" for total in totals))
    load = read_load(tmp_path / "a.csv", ReadOptions(), None, None, 3600, 0)
    assert np.diff(load.energies) / np.diff(load.edges) == pytest.approx(1000)
    assert "running total" in load.notices[0]


def watts(folder, totals):
    (folder / "a.csv").write_text("energy [kWh]\n" + "".join(f"{total}\n" for total in totals))
    load = read_load(folder / "a.csv", ReadOptions(), None, None, 3600, 0)
    return hourly(load)


def hourly(load):
    return np.diff(np.interp(np.arange(0, load.edges[-1] + 1, 3600), load.edges, load.energies)) / 3600


STEADY = 5000 + 0.5 * np.arange(240)
ROWS = np.arange(240)


@pytest.mark.parametrize(
    "totals",
    [
        pytest.param(np.where(ROWS == 50, 0, STEADY), id="a momentary zero"),
        pytest.param(np.where(ROWS % 3 == 1, 0, STEADY), id="a zero in every third row"),
        pytest.param(np.where((ROWS < 4) | (ROWS > 237), 0, STEADY), id="zeros at the ends"),
        pytest.param(np.where(ROWS % 24 > 8, 0, STEADY), id="zero for most of each day"),
        pytest.param(np.where(ROWS == 50, 4294967.295, STEADY), id="a wild reading"),
        pytest.param(np.where(ROWS == 50, -9, STEADY), id="a negative reading"),
        pytest.param(np.where((ROWS > 50) & (ROWS < 60), 77777, STEADY), id="a run of wild readings"),
        pytest.param(np.where(ROWS > 50, STEADY + 80_000, STEADY), id="a meter that shows more"),
        pytest.param(np.where(ROWS > 50, STEADY - 300, STEADY), id="a meter that shows less"),
        pytest.param(np.where(ROWS > 50, STEADY - 5025, STEADY), id="a reset"),
    ],
)
def test_a_meters_accidents_leave_a_steady_load_steady(tmp_path, totals):
    assert watts(tmp_path, totals) == pytest.approx(500)


def test_a_total_that_flickers_is_counted_once(tmp_path):
    totals = [total + dip for total in range(7000, 7040) for dip in (0, -1, 0)]
    assert watts(tmp_path, totals)[:-1].sum() == pytest.approx(39_000)


def test_a_rare_peak_is_not_taken_for_a_glitch(tmp_path):
    used = np.where(ROWS == 100, 30, 0.2)
    assert watts(tmp_path, 5000 + np.cumsum(used))[:-1] == pytest.approx(1000 * used[1:])


def test_each_rows_own_energy_is_not_taken_for_a_total(tmp_path):
    solar = np.maximum(np.sin((ROWS % 24 - 6) / 12 * np.pi), 0).round(3) * (1 + ROWS / 100)
    assert watts(tmp_path, solar) == pytest.approx(1000 * solar)


DAILY = 1.5 + np.sin(ROWS / 24 * 2 * np.pi)
OUTAGE = (ROWS > 78) & (ROWS < 150)


def dated(folder, unit, values, rows):
    times = np.datetime64("2025-05-01T00:00") + ROWS * np.timedelta64(1, "h")
    lines = "".join(f"{times[row]},{values[row]:.6f}\n".replace("nan", "") for row in rows)
    (folder / "a.csv").write_text(f"time,load [{unit}]\n{lines}")
    return hourly(read_load(folder / "a.csv", ReadOptions(), None, None, None, 0))


@pytest.mark.parametrize("rows", [ROWS, ROWS[~OUTAGE]], ids=["blank", "absent"])
def test_a_long_gap_keeps_the_shape_of_the_day_and_a_meters_energy(tmp_path, rows):
    assert dated(tmp_path, "kW", np.where(OUTAGE, np.nan, DAILY), rows) == pytest.approx(1000 * DAILY, abs=0.01)
    used = np.where(OUTAGE | np.roll(OUTAGE, -1), 2 * DAILY, DAILY)
    found = dated(tmp_path, "kWh", np.where(OUTAGE, np.nan, 5000 + np.cumsum(used) - used), rows)
    assert found[:-1].sum() == pytest.approx(1000 * used[:-1].sum())
    assert found[:-1] == pytest.approx(1000 * used[:-1], rel=0.03)


def test_hours_that_no_day_has_are_refused_unless_the_power_was_off(tmp_path):
    by_day = ROWS[(ROWS % 24 >= 4) & (ROWS % 24 <= 20)]
    with pytest.raises(InputError, match="gap from 2025-05-01T20:00"):
        dated(tmp_path, "kW", DAILY, by_day)
    solar = np.maximum(np.sin((ROWS % 24 - 6) / 12 * np.pi), 0)
    assert dated(tmp_path, "kW", solar, by_day).sum() == pytest.approx(1000 * solar.sum(), rel=1e-5)


def test_a_timetables_rows_hold_until_the_next(tmp_path):
    found = dated(tmp_path, "kW", ROWS + 1.0, [0, 6, 7, 8, 17, 18, 22, 23])
    assert found[[5, 6, 16, 21]] == pytest.approx([1000, 7000, 9000, 19000])


def test_a_load_that_steps_up_once_a_day_is_no_total(tmp_path):
    energies = np.where(ROWS % 24 < 12, 1, 3) * (ROWS % 24 >= 8) * (ROWS % 24 < 18)
    assert watts(tmp_path, energies).sum() == pytest.approx(220_000)


def test_a_meter_that_rises_in_few_rows_is_a_total(tmp_path):
    assert watts(tmp_path, 5000 + 11 * np.clip(np.arange(48) - 18, 0, 4)).sum() == pytest.approx(44_000)


def test_a_meter_that_stands_still_and_catches_up_loses_nothing(tmp_path):
    hours = np.arange(240)
    readings = 5000 + 0.5 * np.where((hours > 50) & (hours < 190), 50, hours)
    assert watts(tmp_path, readings).sum() == pytest.approx(120_000, rel=0.01)
