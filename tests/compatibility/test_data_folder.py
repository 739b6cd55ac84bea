"""A data folder that a release wrote opens whole, and what it retains still binds."""

import json
import shutil
import signal
from pathlib import Path

import pytest

from testbed.processes import Process
from tests.support.foreign_devices import PymodbusDevice


@pytest.fixture
def kept(tmp_path):
    shutil.copytree(Path(__file__).with_name("format1"), tmp_path, dirs_exist_ok=True)
    return tmp_path / "kept.toml"


def test_its_journal_exports_as_it_did(kept, wattrig):
    assert wattrig("export", kept, "--channel", "tank", "--out", "now.csv").code == 0
    assert Path("now.csv").read_text() == Path("tank.csv").read_text()


def test_its_latch_its_hold_and_its_sequences_place_bind_the_next_run(kept, wattrig):
    with (
        PymodbusDevice() as tank,
        Process(kept.parent, "run", kept, "--set", f"devices.tank.link={tank.link}") as service,
    ):
        service.says("latched before this start")
        service.says("the service restarted in step 3")
        status = json.loads(wattrig("status", kept, "--json").out)
        assert (status["held"], status["interlocks"]["hot"]["latched"]) == (True, True)
        assert (status["sequences"]["stir"]["state"], status["sequences"]["stir"]["step"]) == ("paused", 3)
        assert "held by" in wattrig("set", kept, "tank.heater", 500).err
        assert service.end(signal.SIGTERM) == 0
    assert {value for *_, value in tank.writes} == {0}
