"""Alarms and notices in the real service, on a pymodbus device."""

import asyncio
import json
import signal

import pytest

from daq.core.errors import RunError
from daq.rig.load import load_rig
from daq.service.notifying import notifying
from daq.service.service import Service
from simulators.faults import Fault
from testbed.manual import ROOT, examples
from testbed.servers import Mosquitto
from tests.support.fan_room import VENTING, until
from tests.support.receivers import SECRET, Webhook

pytestmark = pytest.mark.filterwarnings("ignore:.imghdr. is deprecated")  # Apprise imports it

NOTIFY = '\n[notify.hook]\nurl_file = "hook.url"\nheartbeat = "1h"\n'
CHECKS = '\n[sequences.checks]\nautostart = true\nsteps = [{ ask = "Vent open?" }, { ask = "Room empty?" }]\n'


def add(room, text):
    room.rig.write_text(room.rig.read_text() + text)


def test_a_trip_reaches_the_phone_through_an_outage_and_a_power_cut(room, wattrig, tmp_path):
    def listed():
        return json.loads(wattrig("alarms", room.rig, "--json").out or "{}").get("alarms", {})

    with Webhook() as hook, Mosquitto(tmp_path / "broker") as broker:
        (tmp_path / "hook.url").write_text(hook.url)
        add(room, f'{NOTIFY}[mqtt]\nurl = "{broker.url}"\n')
        hook.status = 503
        with room.process() as first:
            first.says("running on hardware")
            room.hydrogen = 4
            first.until(lambda: room.state == VENTING and "leak.tripped" in listed())
            assert wattrig("ack", room.rig, "leak.tripped").code == 0
            assert wattrig("shelve", room.rig, "room.offline", "--for", "1h").code == 0
            first.says("notices wait")
            first.until(lambda: "alarm.room.offline" in (tmp_path / "lab.data/real.json").read_text())
        hook.status = 200
        with room.process() as second:
            (digest,) = second.until(lambda: hook.saying("leak.tripped"))
            assert "service.restarted" in digest["message"] and digest["type"] == "failure"
            second.until(lambda: hook.saying("has run for"))
            alarms = listed()
            assert alarms["leak.tripped"]["active"] and "command line" in alarms["leak.tripped"]["acknowledged_by"]
            assert alarms["room.offline"]["shelved"] and not alarms["service.restarted"]["acknowledged"]
            assert "NOT acknowledged" in wattrig("status", room.rig).out
            assert wattrig("ack", room.rig, "leak").code == 2
            broker.restart()
            assert json.loads(broker.receive("wattrig/lab/alarms")[0][1]) == {"alarms": alarms, "source": "real"}
            assert second.end(signal.SIGTERM) == 0
    assert not {"running", "outbox.hook"} & set(json.loads((tmp_path / "lab.data/real.json").read_text()))
    kept = [path for path in tmp_path.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]
    assert kept == [tmp_path / "hook.url"]


def test_a_rehearsal_says_that_it_is_one_and_sends_no_heartbeat(wattrig, tmp_path):
    settings = ["notify.hook.url_file=hook.url", "notify.hook.heartbeat=1s", "notify.absent.url_file=absent.url"]
    settings += ['alarms.lit.when="dcdc.voltage > -1"']
    with Webhook() as hook:
        (tmp_path / "hook.url").write_text(hook.url)
        assert wattrig("run", "pv-bench", "--sim", "--for", "2s", *(f"--set={each}" for each in settings)).code == 0
    assert hook.saying("lit, warning")
    assert all("SIMULATED" in each["title"] and "heartbeat" not in each["title"] for each in hook.taken)


async def test_a_run_that_ends_with_an_error_says_so_before_it_exits_and_not_again(room, tmp_path):
    add(room, '[notify.hook]\nurl_file = "hook.url"\n')
    with Webhook() as hook:
        (tmp_path / "hook.url").write_text(hook.url)
        service = Service(load_rig(room.rig))
        running = asyncio.create_task(service.run(companions=[notifying]))
        await until(lambda: service.now > 0 or running.done())
        service.fail(RunError("the fuse has gone"))
        with pytest.raises(RunError):
            await running
    assert len(hook.saying("the service has stopped: the fuse has gone")) == 1
    assert "outbox.hook" not in json.loads((tmp_path / "lab.data/real.json").read_text())


def test_a_run_on_hardware_does_not_start_without_its_url(room, wattrig):
    add(room, NOTIFY)
    outcome = wattrig("run", room.rig, "--for", "1s")
    assert outcome.code == 2 and "notify.hook.url_file" in outcome.err


async def test_each_question_and_the_end_of_a_sequence_is_an_alarm_once(room):
    add(room, CHECKS)
    async with room.service() as service:
        alarms = service.alarms
        for question in ("Vent open?", "Room empty?"):
            await until(lambda asked=question: alarms.listed().get("checks.asks", {}).get("message") == asked)
            assert not alarms.standing["checks.asks"].acknowledged
            alarms.acknowledge("*", "the test")
            service.operator.sequence("checks", "confirm", "the test")
        await until(lambda: list(alarms.standing) == ["checks.done"])
        service.operator.sequence("warm", "abort", "the test")
        await until(lambda: "warm.aborted" in alarms.standing)
        alarms.acknowledge("*", "the test")
    async with room.service() as service:
        await until(lambda: service.now > 0.5)
        assert service.alarms.listed() == {}


async def test_state_that_cannot_be_saved_is_an_alarm(room, tmp_path):
    (tmp_path / "lab.data").mkdir()
    async with room.service() as service:
        await until((tmp_path / "lab.data/real.json").exists)
        await until(lambda: _made(tmp_path / "lab.data/real.new"))
        service.operator.hold_safe(True, "the test")
        await until(lambda: service.alarms.is_active("service.state_unsaved"))
        (tmp_path / "lab.data/real.new").rmdir()
        await until(lambda: not service.alarms.is_active("service.state_unsaved"))


async def test_a_journal_that_will_soon_be_full_is_an_alarm(room):
    add(room, '[journal]\nmax_size = "20MB"\n')
    async with room.service() as service:
        await until(lambda: "journal.filling" in service.alarms.standing)


def _made(folder):
    if not folder.exists():
        folder.mkdir()
    return folder.is_dir()


async def test_a_silent_device_its_outputs_and_its_controller_are_alarms_until_it_answers(tmp_path):
    rig = load_rig("pv-bench", {"journal.path": str(tmp_path)})
    service = Service(rig, emulate=list(rig.devices))
    running = asyncio.create_task(service.run())
    names = ["dcdc.offline", "dcdc.unconfirmed", "tracker.failed"]
    try:
        await until(lambda: service.engine.loops["tracker"].status.name == "RUNNING")
        service.emulation.scenario_runner.fault("dcdc", Fault("silence", 1))
        await until(lambda: all(map(service.alarms.is_active, names)))
    finally:
        service.emulation.scenario_runner.fault("dcdc", None)
        await until(lambda: not any(map(service.alarms.is_active, names)))
        service.stop("the test has ended")
        await running
    assert set(names) <= set(service.alarms.listed())


def test_the_tables_for_a_long_test_load(tmp_path):
    page = (ROOT / "docs/long-tests.md").read_text()
    (tmp_path / "bench.toml").write_text('name = "bench"' + page.split("```toml")[1].split("```")[0])
    assert load_rig(tmp_path / "bench.toml").config.setpoints["test"]["outlet"].retain


def test_the_manuals_tables_load(tmp_path):
    logger = 'setpoints.logger.outlet = { unit = "°C", min = 0, max = 100, safe = 0 }\n'
    (tmp_path / "bench.toml").write_text('name = "bench"\n' + logger + "\n".join(examples("docs/alarms.md", "toml")))
    rig = load_rig(tmp_path / "bench.toml")
    assert (list(rig.alarms), list(rig.config.notify)) == (["warm"], ["phone", "watch"])
