"""Weather files with holes in them. The true light is half a sine from 06:00 to 18:00, and the same each day."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.core.errors import InputError
from daq.core.gaps import DAY, long_gaps, stand_ins
from daq.rig.load import load_rig
from daq.simulation.weather import Weather

RIG = """
name = "roof"
[weather]
file = "w.csv"
[devices.mast]
driver = "modbus"
link = "tcp://127.0.0.1:1"
channels.light = { register = 0, unit = "W/m²", signal = "weather.irradiance" }
channels.air = { register = 1, unit = "°C", signal = "weather.temperature" }
"""


def light(hour):
    return max(0, 900 * math.sin((hour % 24 - 6) / 12 * math.pi))


def air(hour):
    return 20 + 8 * math.sin((hour - 9) / 12 * math.pi)


@pytest.fixture
def weather(tmp_path):
    def weather(days, missing, *, blank=False, minutes=10, run=None):
        lines = ["time,POA [W/m2],air temp [C]"]
        for hour in np.arange(0, days * 24 * 60, minutes) / 60:
            stamp = f"{datetime(2025, 6, 1) + timedelta(hours=hour):%Y-%m-%dT%H:%M}Z"
            if not missing(hour):
                lines.append(f"{stamp},{light(hour):.1f},{air(hour):.2f}")
            elif blank:
                lines.append(f"{stamp},,")
        (tmp_path / "w.csv").write_text("\n".join(lines) + "\n")
        (tmp_path / "rig.toml").write_text(RIG, encoding="utf-8")
        return Weather(load_rig(tmp_path / "rig.toml"), run and run * DAY)

    return weather


def signal(weather, name, hours):
    return [weather.row(hour * 3600.0)[weather.names.index(name)] for hour in hours]


@pytest.mark.parametrize(
    ("first", "last", "blank", "minutes"),
    [(108, 228, False, 10), (108, 228, True, 60), (29, 43, False, 10), (-1, 60, True, 10), (276, 999, True, 10)],
    ids=["five days off", "blank cells", "dawn to dusk", "a late start", "a sensor that died at noon"],
)
def test_a_long_gap_follows_the_day_and_is_reported(weather, first, last, blank, minutes):
    found, hours = weather(14, lambda hour: first < hour < last, blank=blank, minutes=minutes), range(1, 14 * 24)
    assert signal(found, "irradiance", hours) == pytest.approx([*map(light, hours)], abs=0.1)
    assert signal(found, "temperature", hours) == pytest.approx([*map(air, hours)], abs=0.01)
    assert any("of irradiance lie in long gaps" in notice for notice in found.notices)


def test_a_logger_that_sleeps_at_night_leaves_it_dark(weather):
    found = weather(3, lambda hour: hour > 1 and not 6.2 < hour % 24 < 17.8, blank=True)
    assert signal(found, "irradiance", [21, 27, 36, 45]) == pytest.approx([0, 0, 900, 0])


@pytest.mark.parametrize(
    ("days", "missing", "cause"),
    [
        (1, lambda hour: 9 < hour < 15, "from 2025-06-01 09:00 to 2025-06-01 15:00 .* no day near it"),
        (3, lambda hour: hour > 0 and not 9 < hour % 24 < 15, "no day near it"),
        (50, lambda hour: 48 < hour < 45 * 24, "over 31 days"),
    ],
)
def test_a_gap_that_nothing_can_fill_is_refused(weather, days, missing, cause):
    with pytest.raises(InputError, match=f"w.csv: .* is missing .*{cause}"):
        weather(days, missing)


def test_a_run_that_ends_before_the_gap_is_not_refused(weather):
    assert signal(weather(50, lambda hour: 48 < hour < 45 * 24, run=2), "irradiance", [36]) == [900]


def test_a_file_of_a_day_and_a_half_repeats_with_the_sun_at_noon(weather):
    hours = range(5 * 24)
    found = weather(1.5, lambda hour: False, run=5)
    assert signal(found, "irradiance", hours) == pytest.approx([*map(light, hours)], abs=1)


@settings(max_examples=50)
@given(st.sampled_from([600, 3600, 10_800]), st.integers(1, 8), st.integers(0, 7), st.integers(2, 60))
def test_stand_ins_are_readings_from_the_same_time_of_day(step, day, eighth, eighths):
    times = np.arange(0, 20 * DAY, step)
    begins = (day + eighth / 8) * DAY
    times = times[(times <= begins) | (times >= begins + eighths * DAY / 8)]
    (gap,) = zip(*long_gaps(times, 0, 20 * DAY), strict=True)
    wanted, found = stand_ins(times, times, gap)
    assert np.isin(found, times).all() and not ((found - wanted) % DAY).any()
    assert set(np.diff(np.union1d(times, wanted))) == {step}
