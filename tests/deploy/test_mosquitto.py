"""The shipped passwords and ACL, on the real broker."""

import json
import subprocess
import tomllib
from datetime import datetime

import pytest

from daq.testing.running_rig import RunningRig
from testbed.central import locked_broker, login, password
from testbed.manual import ROOT

USERS = ["pv-bench", "other", "lab.viewer", "lab.operator"]


@pytest.fixture
def broker(tmp_path):
    with locked_broker(tmp_path / "broker", USERS) as server:
        yield server


def test_nobody_gets_in_without_the_right_password(broker):
    for options in ([], ["-u", "other", "-P", "wrong"], ["-u", "nobody", "-P", password("other")]):
        with pytest.raises(subprocess.CalledProcessError):
            broker.publish("wattrig/other/status", "online", *options)
    broker.publish("wattrig/other/status", "online", *login("other"))


def test_each_user_writes_and_reads_only_what_is_its_own(broker):
    record = [f"wattrig/other/{end}" for end in ("data/a", "meta/a", "status", "events", "alarms", "ack")]
    record.append("homeassistant/sensor/other/a/config")
    commands = ["wattrig/other/set/a/b", "wattrig/pv-bench/set/a/b"]
    # The rightful writer goes first, so that anybody else's message would replace its own.
    for topics, writer in ((record, "other"), (commands, "lab.operator")):
        for user in sorted(USERS, key=lambda user: user != writer):
            for topic in topics:
                broker.publish(topic, user, "-r", *login(user))
    expected = dict.fromkeys(record, "other") | dict.fromkeys(commands, "lab.operator")
    assert dict(broker.receive("#", len(expected), *login("lab.viewer"))) == expected
    # Retained messages come in the order of the subscriptions, so a forbidden one would be the first.
    for user, forbidden in (("pv-bench", "wattrig/other/#"), ("other", "wattrig/pv-bench/#")):
        own = f"wattrig/{user}/set/a/b"
        assert broker.receive(forbidden, 1, "-t", own, *login(user)) == [(own, "lab.operator")]


def test_a_rig_needs_nothing_that_the_acl_forbids_and_telegrafs_paths_fit_its_messages(broker, tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", password("pv-bench"))
    table = {"url": broker.url, "username": "pv-bench", "password_env": "PASSWORD"}
    (telegraf,) = tomllib.loads((ROOT / "deploy/telegraf/wattrig.conf").read_text())["inputs"]["mqtt_consumer"]
    with RunningRig("pv-bench", tmp_path, set={"mqtt": table | {"commands": True, "home_assistant": True}}) as rig:
        rig.wait_until(lambda: rig["health.mqtt_online"] == 1)
        for topic in ("wattrig/+/sim/meta/dcdc", "wattrig/+/sim/status", "wattrig/+/sim/alarms", "homeassistant/#"):
            assert broker.receive(topic, 1, *login("lab.viewer"))
        for user, volts in (("other", "11"), ("lab.viewer", "12"), ("lab.operator", "13")):
            broker.publish("wattrig/pv-bench/sim/set/dcdc/voltage_ref", volts, *login(user))
        rig.wait_until(lambda: rig["dcdc.voltage_ref"] == 13)
        rig.wait_until(lambda: any(event.kind == "command" for event in rig.events))
        assert [event.message[:9] for event in rig.events if event.kind == "command"] == ["set to 13"]
        ((topic, payload),) = broker.receive(telegraf["topics"][1], 1, *login(telegraf["username"]))

    (real, levels), (parser,), message = telegraf["topic_parsing"], telegraf["json_v2"], json.loads(payload)
    assert [real["topic"], levels["topic"]] == telegraf["topics"]
    assert real["topic"] == levels["topic"].replace("/sim", "")
    assert topic.split("/")[levels["tags"].split("/").index("rig")] == "pv-bench"
    assert datetime.fromisoformat(message[parser["timestamp_path"]]).tzinfo
    assert message[parser["tag"][0]["path"]] == "sim" and message[parser["object"][0]["path"]]
