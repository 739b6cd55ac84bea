"""A rig file and a program that were written for the first release give the same results in every later one."""

import json
import shutil
from pathlib import Path

import pytest

import daq


@pytest.fixture
def rig(tmp_path):
    return shutil.copytree(Path(__file__).with_name("first_release"), tmp_path / "rig") / "rig.toml"


def test_it_simulates_as_it_did(rig):
    result = daq.simulate(rig, scenario="day", seed=1, set={"plants.load.inputs.right_closed": 0})
    # Half of: 50 % of 800 W; the sequence's 75 %; the interlock's 10 W, which stays until it is reset.
    assert [result.at("load.power", at) for at in (5, 12, 25, 35, 45)] == [200, 300, 5, 5, 200]
    assert [result.at(key, 5) for key in ("bench.power", "load.left", "load.right")] == [0.2, 200, 0]
    assert [result.at(f"mast.{name}", 5) for name in ("wind_speed", "wind_speed_raw")] == pytest.approx(
        [6, 6 / 1.1], abs=0.001
    )
    assert result.at("sums.energy", 9) == pytest.approx(200 * 9 / 3600, rel=0.05)
    assert [result.at("follow.mode", at) for at in (1, 3)] == [0, 1]
    assert [event.subject for event in result.events if event.kind == "trip"] == ["storm"]
    assert result.summary == {"peak": 300}
    assert result.notices == ["at 52° N, UTC+1, from 1740805200"]


def test_it_is_checked_as_it_was(rig, wattrig):
    assert json.loads(wattrig("check", rig, "--json").out)["warnings"] == ["controllers.follow: it steps every 0.2 s"]


def test_its_driver_and_profile_run_against_their_emulators(rig, run_rig):
    running = run_rig(rig)
    running.wait_until(lambda: running["bench.power"] == 0.4 and running["follow.mode"] == 1)
    assert (running["mast.wind_speed"], running["mast.state"]) == pytest.approx((6, 1), abs=0.001)
