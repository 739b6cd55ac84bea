"""What a start makes of the run before it: its latches, its hold, and the outputs that it left on."""

import json
import signal
import socket

import pytest

from daq.rig.load import load_rig
from daq.service.retained_state import RetainedState
from tests.support.heaters import ON, SAFE

EXITS = """
import asyncio, sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from drivers import Driver, Point, Settings

@dataclass
class Inputs:
    power: Annotated[float, "W"]

@dataclass
class Outputs:
    heat: Annotated[float, "W"]

@dataclass
class Tank:
    def step(self, inputs: Inputs, dt: float) -> Outputs:
        if inputs.power == 500:
            sys.exit(0)
        return Outputs(0.0)

class Meter(Driver[Settings, Point, None]):
    schemes = ()

    def __init__(self, *arguments):
        super().__init__(*arguments)
        with suppress(RuntimeError):  # loading the rig makes one too, with no loop
            self.tick()

    def tick(self):
        asyncio.get_running_loop().call_later(0.001, self.tick)
        if Path(__file__).with_name("exit").exists():
            sys.exit(0)

    async def read(self):
        return [0.0]

class Gauge(Driver[Settings, Point, None]):
    schemes = ()

    def attach(self, folder, source, broker):
        sys.exit(0)

    async def read(self):
        return [0.0]
"""


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield "--set", f"web.listen=127.0.0.1:{server.getsockname()[1]}"


def test_a_partly_emulated_run_says_what_is_real_and_safe_reaches_it(lab, wattrig):
    with lab.run("--sim-only", "c") as service:
        service.says("running simulated, but a, b are REAL")
        service.until(lambda: lab.states()[:2] == [ON, ON])
        for command in (["status"], ["read"], ["set", "b.enable", "on"], ["reset", "hot"], ["safe"]):
            assert "but a, b are REAL" in "".join(wattrig(command[0], lab.rig, *command[1:])[1:])
        assert lab.states()[:2] == [SAFE, SAFE]
        for command in (["status"], ["reset", "hot"], ["safe"], ["safe", "--release"], ["set", "b.enable", "on"]):
            facts = json.loads(wattrig(command[0], lab.rig, *command[1:], "--json").out)
            assert (facts["source"], facts["real_devices"]) == ("sim", ["a", "b"])
    assert lab.devices[2].writes == []


def test_it_does_not_get_past_a_real_runs_latch_or_hold_until_they_are_lifted_as_it_advises(lab, wattrig):
    with lab.run() as service:
        lab.until_on(service)
        lab.temperature = 95
        service.says("trip hot")
        assert wattrig("safe", lab.rig).code == 0
        assert service.end(signal.SIGTERM) == 0
    lab.temperature = 20
    lab.devices[0].writes.clear()
    mixed = ("run", lab.rig, "--sim-only", "c", "--for", "100ms")
    refused = wattrig(*mixed)
    assert refused.code == 1 and "(a, b), past the latch of hot and the hold of `wattrig safe`" in refused.err
    assert lab.devices[0].writes == []
    with lab.run("--read-only") as service:
        service.until(lambda: wattrig("reset", lab.rig, "hot").code == 0)
        assert wattrig("safe", lab.rig, "--release").code == 0
        assert service.end(signal.SIGTERM) == 0
    assert wattrig(*mixed).code == 0


@pytest.mark.parametrize(
    "files",
    [
        {"real.json": ""},
        {"real.json": '{"latch.h'},
        {"real.json": "[]"},
        {"real.new": '{"la'},
        {"real.json": "{}", "real.new": ""},
    ],
    ids=str,
)
def test_a_damaged_or_half_written_latch_file_sets_every_latch_and_the_hold(lab, files):
    (lab.folder / "lab.data").mkdir()
    for name, text in files.items():
        (lab.folder / "lab.data" / name).write_text(text)
    assert RetainedState(load_rig(lab.rig), "real").keys() == {"latch.hot", "the stop"}


def test_a_latch_that_was_written_but_not_yet_given_its_name_counts(lab):
    (lab.folder / "lab.data").mkdir()
    (lab.folder / "lab.data" / "real.json").write_text("{}")
    (lab.folder / "lab.data" / "real.new").write_text('{"latch.hot": "too hot"}')
    assert RetainedState(load_rig(lab.rig), "real") == {"latch.hot": "too hot"}


def test_a_start_that_fails_does_not_forget_that_the_latch_file_was_damaged(lab, wattrig, taken_port):
    (lab.folder / "lab.data").mkdir()
    (lab.folder / "lab.data" / "real.json").write_text('{"latch.h')
    assert wattrig("run", lab.rig, *taken_port).code != 0
    assert lab.devices[0].writes == [], "no run was cut short"
    for _ in range(2):
        run = wattrig("run", lab.rig, "--for", "300ms")
        assert run.code == 0 and "its saved state was lost, latched before this start" in run.out
    assert all((5, 0, 1) not in device.writes for device in lab.devices)


def test_after_a_power_cut_a_start_that_fails_still_writes_the_safe_values(lab, wattrig, taken_port):
    with lab.run() as service:
        lab.until_on(service)
        lab.devices[1].writes.clear()
        assert wattrig("run", lab.rig, "--set", "controllers.a_loop.type=unknown").code == 2
        assert (5, 0, 0) not in lab.devices[1].writes, "a running service's outputs are left alone"
    assert wattrig("run", lab.rig, "--read-only", *taken_port).code != 0
    assert lab.states() == [ON] * 3
    failed = wattrig("run", lab.rig, "--sim-only", "b,c", *taken_port)
    assert failed.code != 0 and "confirmed safe" in failed.err
    assert lab.states() == [SAFE, ON, ON]
    (lab.folder / "laws.py").write_text("an edit that is only half done")
    failed = wattrig("run", lab.rig)
    assert failed.code == 2 and "confirmed safe" in failed.err and "laws.py" in failed.err
    assert lab.states() == [SAFE] * 3
    assert "cut short" not in wattrig("run", lab.rig).err


@pytest.mark.parametrize(
    ("table", "drove"),
    [
        ('[plants.tank]\ntype = "exits.py:Tank"\nlive = true\ninputs = { power = "a.power_ref" }', True),
        ('[devices.gauge]\ndriver = "exits.py:Gauge"\nchannels.level = { unit = "m" }', False),
    ],
    ids=["a plant's step", "a driver's attach"],
)
def test_sys_exit_in_a_users_code_is_a_failure_with_the_outputs_safe(lab, wattrig, table, drove):
    (lab.folder / "exits.py").write_text(EXITS)
    lab.rig.write_text(lab.rig.read_text() + table)
    failed = wattrig("run", lab.rig, "--for", "60s")
    assert failed.code == 1 and "SystemExit at exits.py" in failed.err
    assert ((6, 0, 500) in lab.devices[0].writes) == drove
    assert lab.states() == [SAFE if drove else (0, False)] * 3


def test_a_users_callback_that_keeps_calling_sys_exit_cannot_cut_the_safe_values_short(lab):
    (lab.folder / "exits.py").write_text(EXITS)
    lab.rig.write_text(lab.rig.read_text() + '[devices.m]\ndriver = "exits.py:Meter"\nchannels.level.unit = "m"')
    with lab.run() as service:
        lab.until_on(service)
        (lab.folder / "exit").touch()
        assert service.end() == 1
    assert "SystemExit at exits.py" in service.output
    assert lab.states() == [SAFE] * 3
