"""The real process is killed, hangs or loses its power, with no systemd."""

import json
import os
import shutil
import signal
import sys
import time

import pytest

from testbed.processes import Process, supervisors_of
from testbed.servers import wait_for
from tests.support.fan_room import HEATING, OFF, VENTING

IMPATIENT = """
import sys
from daq.cli.main import main
from daq.service import supervision
supervision.PATIENCE = 3
sys.exit(main())
"""


def rescued(service):
    wait_for(lambda: "supervisor of lab" in service.output, "the supervisor's last words")
    return service.output


def test_a_kill_of_the_process_group_leaves_the_outputs_safe_though_the_rig_file_is_gone(room):
    with room.process(process_group=0) as service:
        service.until(lambda: room.state == HEATING)
        room.rig.unlink()
        os.killpg(service.popen.pid, signal.SIGKILL)
        assert "was killed, or crashed; the real outputs are now confirmed safe" in rescued(service)
    assert room.state == OFF


def test_what_flows_between_a_kill_and_the_safe_values_is_counted_once(room):
    def counted():
        return json.loads((room.folder / "lab.data" / "real.json").read_text())["total.q.heat"]["integrals"][0][0]

    room.edit(("[sequences.warm]", '[derived.q]\nheat = "integral(room.heater)"\n[sequences.warm]'))
    with room.process() as service:
        service.until(lambda: room.state == HEATING)
        service.until(lambda: (room.folder / "lab.data" / "real.json").exists() and counted() > 0)
        (supervisor,) = supervisors_of(service.popen.pid)
        os.kill(supervisor, signal.SIGSTOP)
        service.end(signal.SIGKILL)
        time.sleep(2)
        os.kill(supervisor, signal.SIGCONT)
        wait_for(lambda: room.state == OFF, "the safe values")
        heated = room.device.written_at[0, 0] - room.device.written_at[0, 500]
        rescued(service)
    assert counted() < 500 * (heated - 2)
    totals = []
    for _ in range(2):
        with room.process("--for", "0.3s") as service:  # the sequence stays paused
            assert service.end() == 0
        totals.append(counted())
    assert 500 * (heated - 1) < totals[0] == totals[1] < 500 * (heated + 10)


def test_a_service_that_hangs_is_killed_and_what_its_latch_holds_stays(room):
    with room.process(program=[sys.executable, "-c", IMPATIENT]) as service:
        room.hydrogen = 4
        service.until((room.folder / "lab.data" / "bonds.json").exists)
        service.until(lambda: room.state == VENTING)
        room.device.writes.clear()
        service.popen.send_signal(signal.SIGSTOP)
        assert service.end() == -signal.SIGKILL
        assert "hung for 3 s" in rescued(service) and "room.fan at 900 by leak" in service.output
    assert set(room.device.writes) == {(6, 0, 0), (6, 1, 900)}


def test_a_restart_straight_after_a_kill_waits_for_the_supervisor_and_is_not_undone_by_it(room):
    with room.process() as killed:
        killed.until(lambda: room.state == HEATING)
        (supervisor,) = supervisors_of(killed.popen.pid)
        os.kill(supervisor, signal.SIGSTOP)
        killed.end(signal.SIGKILL)
        lock = room.folder / "lab.data" / "real.lock"
        lock.unlink()
        with room.process() as service:
            try:
                service.until(lock.exists)
            finally:
                os.kill(supervisor, signal.SIGCONT)
            service.says("running on hardware")
            assert "now confirmed safe" in killed.output
            assert service.end(signal.SIGTERM) == 0


def test_a_supervisor_that_is_killed_is_replaced_and_none_outlives_a_stop(room):
    with room.process() as service:
        service.until(lambda: room.state == HEATING)
        os.kill(*supervisors_of(service.popen.pid), signal.SIGKILL)
        service.says("it had ended, and is started again")
        (second,) = supervisors_of(service.popen.pid)
        assert service.end(signal.SIGTERM) == 0
    assert not os.path.exists(f"/proc/{second}") and "supervisor of" not in service.output


@pytest.mark.parametrize("command", [["safe"], ["run", "--for", "100ms"]], ids=lambda command: command[0])
@pytest.mark.parametrize("fate", ["not TOML", "removed", "profile broken", "output dropped and rig renamed"])
def test_after_a_power_cut_the_last_good_copy_serves(room, wattrig, fate, command):
    profile = room.folder / "room.toml"
    profile.write_text("max_gap = 0")
    room.edit(('driver = "modbus"', 'driver = "room.toml"'))
    with room.process() as service:
        service.until(lambda: room.state == HEATING)
    assert room.state == HEATING
    text = room.rig.read_text()
    match fate:
        case "not TOML":
            room.rig.write_text(text + 'x = "unclosed\n')
        case "removed":
            shutil.move(room.rig, room.folder / "old")
        case "profile broken":
            profile.write_text("max_gap =")
        case _:
            room.rig.write_text(text[: text.index("channels.heater")].replace('"lab"', '"renamed"'))
    outcome = wattrig(command[0], room.rig, *command[1:])
    assert room.state == OFF, outcome
    assert outcome.code == (0 if command == ["safe"] or "dropped" in fate else 2)


RELAY = """
from drivers import Driver

class Relay(Driver):
    schemes = ()

    def attach(self, folder, source, broker):
        self.pin = folder / "pin"

    async def read(self):
        return [float(self.pin.read_text())]

    async def write(self, name, value):
        self.pin.write_text(f"{value:.0f}")

    @classmethod
    def presets(cls, settings):
        return {"on": {"writable": True, "min": 0, "max": 1, "resolution": 1}}
"""


EDITS = {
    "none": "",
    "half done": "an edit that is only half done",
    "crash": "import ctypes; ctypes.string_at(0)",
    "exit": "import os; os._exit(0)",
    "hang": "import os, time\nwhile not os.path.exists(__file__ + '.go'): time.sleep(0.05)",
}


def add_relay(room):
    pin = room.folder / "pin"
    pin.write_text("0")
    (room.folder / "relay.py").write_text(RELAY)
    table = '[devices.io]\ndriver = "relay.py:Relay"\nchannels.on = { writable = true, safe = 0 }\n'
    room.edit(("[sequences", f"{table}[sequences"), ("= 500", '= 500, "io.on" = 1'))
    return pin


@pytest.mark.parametrize("edit", EDITS)
def test_a_users_driver_is_rescued_from_its_own_folder_and_a_broken_one_keeps_no_other_from_safety(room, edit):
    broken, pin = edit not in ("none", "hang"), add_relay(room)
    with room.process() as service:
        service.until(lambda: room.state == HEATING and pin.read_text() == "1")
        (room.folder / "relay.py").write_text(EDITS[edit] + RELAY)
        service.end(signal.SIGKILL)
        try:
            wait_for(lambda: room.state == OFF, "the other device's safe values", timeout=45)
        finally:
            (room.folder / "relay.py.go").touch()
        assert ("NOT confirmed safe:\n  io:" in rescued(service)) == broken
    assert (room.state, pin.read_text()) == (OFF, "1" if broken else "0")


@pytest.mark.parametrize("edit", ["half done", "crash", "exit", "hang"])
def test_after_a_power_cut_no_users_driver_keeps_safe_from_the_other_devices(room, edit):
    broken, pin = edit != "hang", add_relay(room)
    with room.process() as service:
        service.until(lambda: room.state == HEATING and pin.read_text() == "1")
    (room.folder / "relay.py").write_text(EDITS[edit] + RELAY)
    with Process(room.folder, "safe", room.rig) as safe:
        try:
            wait_for(lambda: room.state == OFF, "the other device's safe values", timeout=45)
        finally:
            (room.folder / "relay.py.go").touch()
        assert (safe.end(), "NOT confirmed safe:\n  io:" in safe.output) == (int(broken), broken), safe.output
    assert pin.read_text() == ("1" if broken else "0")
