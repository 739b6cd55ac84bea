import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.journal.rate_limited_events import RateLimitedEvents
from daq.rig.schema.mqtt import MqttConfig
from daq.sinks.mqtt import commands
from daq.sinks.mqtt.commands import Commands
from testbed.recording import NOON


class Desk:
    def __init__(self, commands=True, verdict=None):
        self.passed, self.events = [], []

        def guard(*arguments):
            self.passed.append(arguments)
            return verdict

        config = MqttConfig(url="embedded", commands=commands, command_lapse="5s")
        self.commands = Commands(
            config, guard, lambda: NOON, RateLimitedEvents(lambda: NOON, self.events.append), lambda _: None
        )

    def send(self, payload):
        return self.commands.handle("dcdc.voltage_ref", payload, retained=False)


def test_a_command_reaches_the_guard_with_its_sender_and_lapse():
    operator = Desk()
    ack = operator.send(b'{"value": 17, "id": 4, "who": "scheduler", "expires": "2025-06-15T17:06:41+02:00"}')
    assert (ack["status"], ack["id"], ack["value"], ack["for"]) == ("accepted", 4, 17, 5)
    assert operator.passed == [("dcdc.voltage_ref", 17.0, 'mqtt (who "scheduler", id 4)', 5.0)]


@pytest.mark.parametrize(("given", "lapse"), [("2", 2), ('"500ms"', 0.5), ('"5s"', 5), ("null", 5)])
def test_a_command_may_ask_to_lapse_sooner(given, lapse):
    operator = Desk()
    assert operator.send(f'{{"value": 17, "for": {given}}}'.encode())["for"] == lapse
    assert operator.passed == [("dcdc.voltage_ref", 17.0, "mqtt", lapse)]


@pytest.mark.parametrize(("payload", "lapse", "told"), [(b"1", float("inf"), None), (b'{"value": 1, "for": 2}', 2, 2)])
def test_a_pulse_is_timed_only_if_its_command_says_so(payload, lapse, told):
    operator = Desk()
    operator.commands.pulses = {"dcdc.voltage_ref"}
    assert operator.send(payload)["for"] == told
    assert operator.passed == [("dcdc.voltage_ref", 1.0, "mqtt", lapse)]


def test_the_guards_refusal_is_answered_and_logged():
    operator = Desk(verdict="the interlock hot holds it")
    assert operator.send(b"17")["reason"] == "the interlock hot holds it"
    assert "the interlock hot holds it" in operator.events[0].message


def test_commands_are_off_by_default():
    operator = Desk(commands=MqttConfig(url="embedded").commands)
    assert "commands are off" in operator.send(b"17")["reason"]
    assert operator.passed == []


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"NaN", "finite number"),
        (b"1e999", "finite number"),
        (b"9" * 400, "finite number"),
        (b'"17"', "finite number"),
        (b'{"id": 1}', "finite number"),
        (b"17,5", "not JSON"),
        (b"\xff", "not JSON"),
        (b"[" * 1024, "not JSON"),
        (b"1" + b" " * 1024, "the limit is 1024"),
        (b'{"value": 1, "value": 2}', "twice"),
        (b'{"value": 1, "for": "6s"}', "command_lapse, 5 s"),
        (b'{"value": 1, "for": 0}', "from 0.1 s"),
        (b'{"value": 1, "for": "soon"}', "not a duration"),
        (b'{"value": 1, "for": ' + b"9" * 400 + b"}", "not a duration"),
        (b'{"value": 1, "id": [1]}', "the id must be"),
        (b'{"value": 1, "expire": "2020-01-01T00:00:00Z"}', 'did you mean "expires"'),
        (b'{"value": 1, "expires": "2099-01-01T00:00:00"}', "with a zone"),
        (b'{"value": 1, "expires": "0001-01-01T00:00:00+05:00"}', "expired"),
        (b'{"value": 1, "expires": "2025-06-15T15:06:40Z"}', "expired"),
    ],
    ids=lambda each: repr(each)[:30],
)
def test_a_bad_command_is_refused_with_the_reason(payload, reason):
    operator = Desk()
    assert reason in operator.send(payload)["reason"]
    assert operator.passed == []


def test_a_flood_is_refused_without_flooding_the_record(monkeypatch):
    monkeypatch.setattr(commands.time, "monotonic", lambda: 0.0)
    operator = Desk()
    acks = [operator.send(b"1") for _ in range(5000)]
    assert len(operator.passed) == 50
    assert acks[-1]["reason"] == "over 50 commands a second"
    assert len(operator.events) == 1


anything = st.recursive(st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=3)
requests = st.dictionaries(st.sampled_from(["value", "for", "id", "expires", "who", "other"]), anything)


@given(st.binary() | (anything | requests).map(lambda each: json.dumps(each).encode()))
def test_any_payload_gets_an_answer_and_only_finite_numbers_pass(payload):
    operator = Desk()
    ack = operator.send(payload)
    json.dumps(ack, allow_nan=False)
    assert len(operator.passed) == (ack["status"] == "accepted")
    assert all(type(value) is float and math.isfinite(value) for _, value, _, _ in operator.passed)
