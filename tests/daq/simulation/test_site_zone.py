"""A site's zone by name. The EU's clocks went from 02:00 to 03:00 on 30 March 2025, at 01:00 UTC."""

from datetime import UTC, datetime

import pytest

import daq
from daq.core.records import nanoseconds
from daq.rig.load import load_rig
from daq.service.run_mode import site_hour

RIG = """name = "site"
site.timezone = "Europe/Paris"
simulation = { start = 2025-03-30T01:00:00, step = "1min" }
setpoints.lamp.level = { min = 0, max = 1, safe = 0 }
derived.clock.now = { expr = "hour + 0 * lamp.level" }
[sequences.morning]
autostart = true
window = ["04:00", "06:00"]
steps = [{ set = { "lamp.level" = 1 } }, { hold = "1h" }]
"""


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "site.toml").write_text(RIG)
    return tmp_path / "site.toml"


def test_hour_and_a_window_follow_summer_time_in_virtual_time(rig):
    result = daq.simulate(rig, "3h")
    assert result.start == nanoseconds(datetime(2025, 3, 30, tzinfo=UTC))
    assert [result.at("clock.now", time) for time in ("30min", "90min")] == pytest.approx([1.5, 3.5], abs=0.02)
    assert [result.at("lamp.level", time) for time in ("115min", "125min")] == [0, 1]


def test_hour_follows_summer_time_on_hardware(rig):
    noons = [nanoseconds(datetime(2025, month, 15, 12, tzinfo=UTC)) for month in (1, 7)]
    assert [site_hour(load_rig(rig), noon) for noon in noons] == [13, 14]


def test_an_unknown_zone_is_refused(rig):
    with pytest.raises(daq.InputError, match='did you mean "Europe/Paris"'):
        load_rig(rig, {"site.timezone": "Paris"})
