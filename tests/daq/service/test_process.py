"""The promise that an output is never left where it should not be, kept by the real process."""

import json
import os
import signal
import socket
import stat
import sys
import threading
from contextlib import ExitStack

import pytest

from daq.journal.reader import JournalReader
from daq.rig.load import load_devices
from daq.service.lock import locked
from testbed.processes import Process
from tests.support.foreign_devices import scripted_sr630
from tests.support.heaters import ON, SAFE
from tests.support.small_rig import write_rig

BREAKS_ON_SIGWINCH = """
import signal, sys
from daq.cli.main import main
from daq.service.health import Health
signal.signal(signal.SIGWINCH, lambda *_: setattr(Health, "measure", None))
sys.exit(main())
"""
COUNTS_ON_SIGWINCH = """
import gc, signal, sys
from daq.cli.main import main
signal.signal(signal.SIGWINCH, lambda *_: print("walked:", len(gc.get_objects()), "objects", flush=True))
sys.exit(main())
"""


@pytest.mark.parametrize(
    "number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGXCPU], ids=lambda number: number.name
)
def test_a_signal_ends_the_run_with_every_output_confirmed_safe(lab, number):
    with lab.run(preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)) as service:
        lab.until_on(service)
        assert service.end(number) == 0
    assert lab.states() == [SAFE] * 3
    assert "every output is confirmed safe" in service.output


def test_ctrl_z_does_not_suspend_it_with_its_outputs_on(lab):
    with lab.run(process_group=0) as service:
        lab.until_on(service)
        service.popen.send_signal(signal.SIGTSTP)
        lab.temperature = 95
        service.says("trip hot")


def test_the_end_of_the_time_does_too_and_the_journal_shows_it(lab):
    with lab.run("--for", "2s") as service:
        assert service.end() == 0
    assert (5, 0, 1) in lab.devices[1].writes
    assert lab.states() == [SAFE] * 3
    assert list(JournalReader(lab.folder / "lab.data", "real").scans("b"))[-1].values[2:] == pytest.approx([7, 0])


@pytest.mark.parametrize(
    "number", [signal.SIGTERM, signal.SIGINT, signal.SIGWINCH], ids=["term", "int", "internal error"]
)
def test_with_the_first_device_silent_the_others_are_safe_and_it_is_reported(lab, number):
    with lab.run("--set=devices.a.timeout=1s", program=[sys.executable, "-c", BREAKS_ON_SIGWINCH]) as service:
        lab.until_on(service)
        lab.devices[0].silent = True
        assert service.end(number) == 1
    assert lab.states(lab.devices[1:]) == [SAFE] * 2
    assert "NOT confirmed safe:\n  a.power_ref" in service.output
    assert "unsafe b." not in service.output and "Traceback" not in service.output
    assert ("internal error" in service.output) == (number == signal.SIGWINCH)


def test_after_a_power_cut_the_safe_command_needs_no_service_and_no_working_controller(lab, wattrig):
    with lab.run() as service:
        lab.until_on(service)
    assert lab.states() == [ON] * 3
    (lab.folder / "laws.py").write_text("an edit that is only half done")
    assert wattrig("safe", lab.rig).code == 0
    assert lab.states() == [SAFE] * 3
    lab.devices[2].silent = True
    failed = wattrig("safe", lab.rig, "--set=devices.c.timeout=1s")
    assert failed.code == 1 and "c.enable" in failed.err


def test_safe_waits_for_another_command_that_has_the_links(lab, wattrig):
    with ExitStack() as reading:
        reading.enter_context(locked(load_devices(lab.rig), "real"))
        threading.Timer(1, reading.pop_all().close).start()
        assert wattrig("safe", lab.rig).code == 0
    assert lab.states() == [SAFE] * 3


def test_read_and_a_read_only_run_write_nothing(lab, wattrig):
    assert json.loads(wattrig("read", lab.rig, "--json").out)["a.grid"] == {
        "value": -256,
        "unit": "W",
        "quality": "good",
    }
    with lab.run("--read-only") as service:
        service.says("running read-only")
        assert "read-only" in wattrig("set", lab.rig, "b.enable", "on").err
        service.says("clamp")
        assert service.end(signal.SIGTERM) == 0
    assert [device.writes for device in lab.devices] == [[], [], []]


def test_commands_reach_the_service_through_a_socket_that_only_its_owner_can_open(lab, wattrig):
    with lab.run() as service:
        lab.until_on(service)
        path = lab.folder / "lab.data" / "real.sock"
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        second = wattrig("run", lab.rig)
        assert second.code == 1 and "already running" in second.err
        assert wattrig("set", lab.rig, "b.power_ref", "123").code == 0
        service.until(lambda: json.loads(wattrig("read", lab.rig, "--json").out)["b.power_ref"]["value"] == 123)
        assert json.loads(wattrig("status", lab.rig, "--json").out)["outputs"]["b.power_ref"]["writer"] == "operator"
        refused = wattrig("set", lab.rig, "b.power_ref", "-1")
        assert refused.code == 2 and "outside the range" in refused.err
        for request in (b"[" * 4000 + b"\n", b"x" * 5000 + b"\n", b'{"do": "_answer"}\n', b"7\n"):
            with socket.socket(socket.AF_UNIX) as client:
                client.connect(str(path.relative_to(lab.folder)))
                client.sendall(request)
                assert b"refused" in client.recv(1000)
        assert wattrig("safe", lab.rig).code == 0
        assert lab.states() == [SAFE] * 3
        assert wattrig("safe", lab.rig, "--release").code == 0
        lab.until_on(service)
    assert wattrig("status", lab.rig).code == 1


def test_a_latch_outlasts_kill_9_until_it_is_reset(lab, wattrig):
    with lab.run() as service:
        lab.until_on(service)
        lab.temperature = 95
        state = lab.folder / "lab.data" / "real.json"
        service.until(lambda: state.exists() and "latch.hot" in state.read_text())
    lab.temperature = 20
    lab.devices[0].writes.clear()
    with lab.run() as service:
        service.until(lambda: len(lab.devices[0].writes) >= 4, "the controller is at work")
        assert (5, 0, 1) not in lab.devices[0].writes
        assert wattrig("reset", lab.rig, "hot").code == 0
        lab.until_on(service)


def test_latches_that_cannot_be_read_are_taken_to_be_set(lab):
    (lab.folder / "lab.data").mkdir()
    (lab.folder / "lab.data" / "real.json").write_bytes(b"\0" * 30)
    with lab.run() as service:
        service.says("its saved state was lost")
        service.says("kept as real.damaged-")
    assert [path.read_bytes() for path in (lab.folder / "lab.data").glob("real.damaged-*")] == [b"\0" * 30]


def test_the_garbage_collector_has_little_to_walk_while_the_loops_run(lab):
    with lab.run(program=[sys.executable, "-c", COUNTS_ON_SIGWINCH]) as service:
        lab.until_on(service)
        service.popen.send_signal(signal.SIGWINCH)
        service.says(" objects")
    assert int(service.output.split("walked:")[1].split()[0]) < 20_000


def test_the_cycle_feeds_the_watchdog_of_systemd(lab):
    """A datagram socket stands in for systemd."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0wattrig-test-{os.getpid()}")
        systemd.settimeout(90)
        told = {"NOTIFY_SOCKET": f"@wattrig-test-{os.getpid()}", "WATCHDOG_USEC": "400000"}
        with lab.run("--for", "2s", env=os.environ | told):
            heard = list(iter(lambda: systemd.recv(100), b"STOPPING=1"))
    assert heard[0] == b"READY=1" and set(heard[1:]) == {b"WATCHDOG=1"} and len(heard) > 2


def test_a_port_that_vanishes_is_one_log_line_and_is_found_again_by_its_link(tmp_path, wattrig):
    port = tmp_path / "by-id"
    device = f'driver = "sr630"\nlink = "serial://{port}"\nperiod = "200ms"\ntimeout = "5s"\n'
    rig = write_rig(tmp_path, text=f'name = "x"\n[devices.d]\n{device}channels.t = {{ input = 1, thermocouple = "K" }}')

    def reads(value):
        if not (tmp_path / "x.data" / "real.sock").exists():
            return False
        return json.loads(wattrig("read", rig, "--json").out)["d.t"]["value"] == value

    with ExitStack() as plugged:
        plugged.enter_context(scripted_sr630(port, [21.5]))
        with Process(tmp_path, "run", rig) as service:
            service.until(lambda: reads(21.5))
            plugged.close()
            service.says("offline d")
            assert reads(None)
            with scripted_sr630(port, [33.0]):
                service.until(lambda: reads(33))
                service.says("online d")
                assert service.output.count("offline d") == 1
