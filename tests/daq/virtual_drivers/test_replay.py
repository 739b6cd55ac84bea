import asyncio

import async_solipsism
import numpy as np
import pytest

import daq
from daq.core.errors import InputError
from daq.virtual_drivers.replay import Replay, ReplayPoint, ReplaySettings
from testbed.recording import METER, ramp, record

LOG = "time,U [mV],state\n" + "".join(
    f"2024-01-01 10:00:0{row}\n" for row in ("0,1000,1", "1,,2", "2,3000,3", "7,8000,4")
)


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)

    def replay(points=None, file="log.csv", **keys):
        points = points or {"voltage": ReplayPoint(column="U", unit="V"), "state": ReplayPoint()}
        driver = Replay(ReplaySettings(file=file, **keys), points)
        driver.attach(tmp_path, "sim", None)
        return driver

    return replay


def test_values_convert_and_gaps_stay_gaps(replay):
    rows = list(map(replay().sample, [0, 0.9, 1, 5, 7, 8]))
    assert rows == [[1, 1], [1, 1], ["no_value", 2], ["no_value"] * 2, [8, 4], ["ended"] * 2]


def test_it_can_skip_hurry_and_repeat(replay):
    driver = replay(skip=2, speed=5, repeat=True)
    assert [driver.sample(now)[1] for now in (0, 1, 1.2)] == [3, 4, 1]


def test_live_it_plays_from_its_first_scan(replay):
    async def scans():
        driver = replay()
        await asyncio.sleep(100)
        return [await driver.read(), await asyncio.sleep(2), await driver.read()]

    with asyncio.Runner(loop_factory=async_solipsism.EventLoop) as runner:
        assert runner.run(scans()) == [[1, 1], None, [3, 3]]


def test_a_rigs_journal_plays_like_a_file(replay, tmp_path):
    (tmp_path / "old.toml").write_text('name = "old"\n[derived.d]\nx = { expr = "1" }\n')
    record(tmp_path / "old.data", ramp(METER, 5))
    assert replay({"i": ReplayPoint(column="meter.current")}, "old.toml", sim=True).sample(3) == [3.01]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"points": {"stat": ReplayPoint()}}, 'did you mean "state"'),
        ({"points": {"U": ReplayPoint(unit="A")}}, "does not convert to A"),
        ({"skip": 8}, "lasts 8 s"),
        ({"file": "absent.csv"}, "no such file"),
    ],
)
def test_a_mistake_is_named_before_the_run(replay, keys, cause):
    with pytest.raises(InputError, match=cause):
        replay(**keys)


def test_a_rig_file_replays_a_log_in_virtual_time(replay, tmp_path):
    (tmp_path / "rig.toml").write_text(
        'name = "again"\n[devices.log]\ndriver = "replay"\nfile = "log.csv"\nperiod = "1s"\n'
        'channels.voltage = { column = "U", unit = "V" }\n'
    )
    np.testing.assert_array_equal(daq.simulate(tmp_path / "rig.toml", duration=3)["log.voltage"][:3], [1, np.nan, 3])
