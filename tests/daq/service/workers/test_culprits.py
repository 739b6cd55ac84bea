"""The real process, with a user's class that misbehaves beside a heater. The heater is a pymodbus server."""

import os
import signal

import pytest

from testbed.processes import Process
from testbed.servers import wait_for
from tests.support.culprits import CULPRITS, KINDS, is_alive, provoke, status_of
from tests.support.foreign_devices import PymodbusDevice

HEATER = """
name = "bench"

[devices.heater]
driver = "modbus"
link = "{link}"
period = "100ms"
timeout = "10s"
max_age = "30s"
channels.temperature = {{ table = "input", register = 0 }}
channels.power_ref = {{ register = 0, writable = true, min = 0, max = 500, safe = 7 }}
channels.fan = {{ register = 1, writable = true, min = 0, max = 500, safe = 3 }}

[interlocks.hot]
when = "heater.temperature > 90"
set = {{ "heater.power_ref" = 0 }}

[sequences.on]
autostart = true
steps = [{{ set = {{ "heater.power_ref" = 500 }} }}, {{ hold = "1h" }}]
"""
CONTROLLER = '[controllers.mine]\ntype = "culprits.py:Copy"\ninputs.x = 40\noutputs.y = "heater.fan"\n'
PLANT = '[plants.mine]\ntype = "culprits.py:Copy"\nlive = true\ninputs.x = 40\n'
FOLLOWER = '[controllers.fan]\ntype = "follower.py:Copy"\ninputs.x = "mine.y"\noutputs.y = "heater.fan"\n'
RELAY = """
[devices.mine]
driver = "culprits.py:Relay"
period = "100ms"
channels.level = { writable = true, safe = 1 }

[sequences.up]
autostart = true
steps = [{ set = { "mine.level" = 5 } }, { hold = "1h" }]
"""
NEIGHBOUR = """
[devices.mine]
driver = "culprits.py:Unit"
link = "{link}"
period = "100ms"
timeout = "10s"
channels.level = {{ register = 2, writable = true, min = 0, max = 9, safe = 1 }}
"""


class Bench:
    def __init__(self, folder):
        self.folder, self.temperature = folder, 20
        self.heater = PymodbusDevice(action=self._heat)
        (folder / "culprits.py").write_text(CULPRITS)

    def _heat(self, function, registers):
        if function == 4:
            registers[0] = self.temperature

    def write(self, tables, first=""):
        head, _, heater = HEATER.format(link=self.heater.link).partition("\n\n")
        (self.folder / "bench.toml").write_text(f"{head}\n{first.format(link=self.heater.link)}\n{heater}{tables}")

    def run(self, tables, first=""):
        self.write(tables, first)
        return Process(self.folder, "run", "bench.toml")

    def until(self, service, register, value):
        service.until(lambda: self.heater.holding(register) == value, f"register {register} is {value}")

    def until_relay(self, service, value):
        file = self.folder / "relay"
        service.until(lambda: file.exists() and float(file.read_text()) == value, f"the relay is {value}")

    def provoke(self, service, where, kind):
        """The number of the process that misbehaves."""
        provoke(self.folder, where, kind)
        service.until((self.folder / "culprit").exists, "it misbehaves")
        return int((self.folder / "culprit").read_text())

    def overheat(self, service):
        self.until(service, 0, 500)
        assert "trip hot" not in service.output
        self.temperature = 95
        self.until(service, 0, 0)
        self.temperature = 20
        self.until(service, 0, 500)


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    with bench.heater:
        yield bench


@pytest.mark.parametrize(("where", "kind"), [*(("step", kind) for kind in KINDS), ("job", "c"), ("inputs", "retry")])
def test_a_controller_fails_alone_and_is_named(bench, where, kind):
    with bench.run(CONTROLLER) as service:
        bench.until(service, 1, 40)
        bench.heater.writes.clear()
        culprit = bench.provoke(service, where, kind)
        bench.overheat(service)
        service.says("failed mine: ")
        service.until(lambda: (6, 1, 3) in bench.heater.writes, "its output is safe")
        assert KINDS[kind] in service.output
        assert service.end(signal.SIGTERM) == 0
    assert (bench.heater.holding(0), bench.heater.holding(1)) == (7, 3)
    assert not is_alive(culprit)


def test_a_lost_controller_comes_back_as_it_was_loaded_whatever_has_been_edited_since(bench):
    with bench.run(CONTROLLER) as service:
        bench.until(service, 1, 40)
        for name in ("culprits.py", "bench.toml"):
            (bench.folder / name).write_text("an edit that is only half done")
        bench.provoke(service, "step", "exit")
        service.says("resume mine: running again")
        bench.until(service, 1, 40)
    configured_in = (bench.folder / "configured").read_text().split()
    assert len(set(configured_in) - {str(service.popen.pid)}) == len(configured_in) == 2


def test_a_controller_that_hangs_as_it_starts_holds_up_nothing_else(bench):
    provoke(bench.folder, "configure", "c")
    with bench.run(CONTROLLER) as service:
        bench.overheat(service)
        assert bench.heater.holding(1) == 3
        assert service.end(signal.SIGTERM) == 0


def test_kill_9_of_the_service_ends_a_worker_that_is_stuck_in_c_and_its_child(bench):
    with bench.run(PLANT) as service:
        bench.until(service, 0, 500)
        left = [bench.provoke(service, "step", "child"), int((bench.folder / "child").read_text())]
        assert all(map(is_alive, left))
        parent = int(status_of(left[0])[1])
        os.kill(parent, signal.SIGKILL)
        wait_for(lambda: not any(map(is_alive, left)), "they have ended")


@pytest.mark.parametrize(("kind", "event"), [("c", "overrun mine: "), ("segfault", "failed mine: ")])
def test_a_live_plant_loses_only_its_signals(bench, kind, event):
    (bench.folder / "follower.py").write_text(CULPRITS.replace('    misbehave("in step")', "    pass"))
    with bench.run(PLANT + FOLLOWER) as service:
        bench.until(service, 1, 40)
        culprit = bench.provoke(service, "step", kind)
        bench.overheat(service)
        service.says(event)
        bench.until(service, 1, 3)
        assert service.end(signal.SIGTERM) == 0
    assert not is_alive(culprit)


@pytest.mark.parametrize("kind", ["retry", "c", "segfault"])
def test_a_driver_with_no_link_fails_alone_and_still_takes_its_safe_value(bench, kind):
    with bench.run(RELAY) as service:
        bench.until_relay(service, 5)
        culprit = bench.provoke(service, "read", kind)
        bench.overheat(service)
        assert service.end(signal.SIGTERM) == 0
    assert "failed mine: its driver is lost" in service.output
    assert (bench.folder / "relay").read_text() == "1.0" and not is_alive(culprit)


def test_an_interlock_does_not_wait_for_a_read_that_is_stuck(bench):
    also = '[interlocks.warm]\nwhen = "heater.temperature > 90"\nset = { "mine.level" = 2 }\n'
    with bench.run(RELAY.replace('period = "100ms"', 'period = "100ms"\ntimeout = "1h"') + also) as service:
        bench.until_relay(service, 5)
        bench.provoke(service, "read", "c")
        bench.temperature = 95
        bench.until_relay(service, 2)


def test_a_driver_outlasts_a_signal_to_every_process_as_systemd_sends_it(bench):
    (bench.folder / "go on").touch()
    with bench.run(RELAY) as service:
        bench.until_relay(service, 5)
        os.kill(bench.provoke(service, "read", "slow"), signal.SIGTERM)
        assert service.end(signal.SIGTERM) == 0
    assert "failed" not in service.output and (bench.folder / "relay").read_text() == "1.0"


def test_a_driver_that_is_stuck_leaves_its_link_to_the_others(bench):
    with bench.run("", first=NEIGHBOUR) as service:
        bench.until(service, 2, 1)
        bench.provoke(service, "read", "c")
        bench.overheat(service)
        provoke(bench.folder, "write", "slow")
        service.popen.send_signal(signal.SIGTERM)
        bench.until(service, 0, 7)
        (bench.folder / "go on").touch()
        assert service.end() == 0


def test_safe_with_no_service_is_not_ended_by_a_driver_that_crashes(bench):
    bench.write(RELAY)
    provoke(bench.folder, "write", "segfault")
    with Process(bench.folder, "safe", "bench.toml") as command:
        command.end()
    assert (bench.folder / "culprit").exists() and bench.heater.holding(0) == 7
    assert "confirmed safe" in command.output


def test_read_with_no_service_names_a_driver_that_crashes_and_gives_the_rest(bench):
    bench.write(RELAY)
    provoke(bench.folder, "read", "exit")
    with Process(bench.folder, "read", "bench.toml") as command:
        assert command.end() == 1
    assert "heater.temperature" in command.output and "mine: its driver is lost: its process exited" in command.output
