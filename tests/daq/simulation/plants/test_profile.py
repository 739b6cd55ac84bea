import os
from datetime import UTC, datetime, timedelta

import pytest

import daq
from daq.core.errors import InputError
from daq.core.records import nanoseconds
from daq.rig.schema.data_file import ReadOptions
from daq.simulation.plants.profile import Inputs, Profile

MONDAY = datetime(2024, 1, 1)


@pytest.fixture
def play(tmp_path):
    def play(content, start, steps, period=3600.0, utc_offset=0.0, **keys):
        (tmp_path / "load.csv").write_text(content)
        os.utime(tmp_path / "load.csv", ns=(0, hash(content) % 10**18))
        plant, play.notices = Profile("load.csv", **keys), []
        moment = nanoseconds((start - timedelta(hours=utc_offset)).replace(tzinfo=UTC))
        plant.configure(tmp_path, period, moment, utc_offset, play.notices)
        return [plant.step(Inputs(), period * bool(step)).power for step in range(steps)]

    return play


def hours(count, value=lambda time: time.hour, zone="", unit="W"):
    times = [MONDAY + timedelta(hours=hour) for hour in range(count)]
    return f"time,load [{unit}]\n" + "".join(f"{time}{zone},{value(time)}\n" for time in times)


@pytest.mark.parametrize("zone", ["", "-04:00"])
def test_one_day_repeats_by_the_local_time_of_day(play, zone):
    assert play(hours(24, zone=zone), datetime(2001, 7, 5, 22), 4, utc_offset=9) == pytest.approx([22, 23, 0, 1])


def test_a_file_in_utc_is_moved_to_the_sites_time(play):
    assert play(hours(24, zone="Z"), datetime(2001, 7, 5, 10), 1, utc_offset=9) == pytest.approx([1])


def test_ten_days_repeat_on_their_own_weekdays(play):
    saturday = datetime(2025, 6, 21)
    powers = play(hours(240, lambda time: time.weekday()), saturday, 30, period=86400.0)
    assert powers == pytest.approx([(5 + day) % 7 for day in range(30)])


@pytest.mark.parametrize("start", [datetime(2001, 7, 18), datetime(2087, 7, 18), datetime(2024, 7, 18)])
def test_a_year_keeps_the_season_and_the_weekday(play, start):
    year = hours(8784, lambda time: 10 * time.month + time.weekday())
    assert play(year, start, 1) == pytest.approx([70 + start.weekday()])


def test_a_long_step_keeps_the_energy_of_a_real_village(play, field_data):
    content = (field_data / "data" / "load_village_el_espino.csv").read_text()
    powers = play(content, datetime(2016, 1, 1), 31 * 24, unit="kW")
    assert sum(powers) / len(powers) == pytest.approx(8212.86, rel=1e-6)  # data/SOURCES.md


def test_energy_in_each_row_and_a_meters_total_become_power(play):
    assert play(hours(24, lambda time: 2 - time.hour % 2, unit="kWh"), MONDAY, 2) == pytest.approx([2000, 1000])
    assert play(hours(24, lambda time: 900 + time.hour**2, unit="kWh"), MONDAY, 2) == pytest.approx([1000, 3000])
    assert "running total" in play.notices[0]


def test_hours_numbered_from_one_end_their_hour(play):
    assert play("hour,load [W]\n" + "".join(f"{n},{n}\n" for n in range(1, 25)), MONDAY, 2) == pytest.approx([1, 2])
    assert "read.stamp" in play.notices[0]


def test_a_short_profile_starts_with_the_run_and_a_gap_is_filled(play):
    powers = play("time [s],power [W]\n0,10\n1,\n2,30\n", datetime(2025, 6, 21, 9, 0, 1), 4, period=1.0)
    assert powers == pytest.approx([10, 20, 30, 10])
    assert "gaps" in play.notices[0]


@pytest.mark.parametrize(
    ("content", "cause", "keys"),
    [
        ("time,demand\n00:00,1\n12:00,2\n", 'unit = "kW"', {"unit": "W"}),
        ("time,a [W],b [W]\n00:00,1,5\n12:00,2,5\n", 'column = "NAME"', {"column": "a"}),
        ("load [W]\n1\n2\n", 'interval = "1h"', {"interval": 43200}),
        ("time;p [W]\n00:00;1,000\n12:00;2,000\n", 'read.decimal = "comma"', {"read": ReadOptions(decimal="comma")}),
    ],
)
def test_what_the_file_leaves_open_stops_with_the_key_that_settles_it(play, content, cause, keys):
    with pytest.raises(InputError, match=cause):
        play(content, MONDAY, 1)
    assert play(content, MONDAY, 2, period=43200.0, **keys) == pytest.approx([1, 2])


def test_a_rig_file_plays_a_load(tmp_path):
    (tmp_path / "load.csv").write_text("time;load [kW]\n01/02/2024 00:00;1,5\n01/02/2024 12:00;2,5\n")
    (tmp_path / "rig.toml").write_text(
        'name = "house"\n[plants.demand]\ntype = "profile"\nperiod = "1h"\nfile = "load.csv"\nread.date_order = "dmy"\n'
    )
    power = daq.simulate(tmp_path / "rig.toml", duration=23 * 3600)["demand.power"]
    assert (power[0], power[-1]) == (pytest.approx(1500), pytest.approx(2500))
