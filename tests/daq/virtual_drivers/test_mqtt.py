import asyncio
import json
import math
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.core.records import Scan, iso
from daq.rig.schema.login import Login
from daq.sinks.mqtt.client import Broker
from daq.virtual_drivers.mqtt import Mqtt, MqttPoint, MqttSettings
from drivers.errors import DeviceError
from testbed.recording import Recording, owner, until

TOPIC = "wattrig/bench/data/battery"


def device(points, source="real", **settings):
    settings = MqttSettings(**{"topic": TOPIC, "message_timeout": 600, "timeout": 0.001} | settings)
    driver = Mqtt(settings, {name: MqttPoint(**keys) for name, keys in points.items()})
    driver.attach(None, source, Broker("mqtt://127.0.0.1:1", Login(), None))
    return driver


async def after(driver, *payloads, retained=False):
    """What a driver reads after these messages, with no broker."""
    driver._task, driver._failure = asyncio.current_task(), None
    for payload in payloads:
        driver.receive(TOPIC, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), retained)
    return await driver.read()


async def reads(driver, wanted, meanwhile=lambda: None):
    deadline, row = time.monotonic() + 90, None
    while row != wanted:
        assert time.monotonic() < deadline, row
        meanwhile()
        await asyncio.sleep(0.05)
        try:
            row = await driver.read()
        except DeviceError as error:
            row = error.reason


def scan(source="real", age=0):
    return {"time": iso(time.time_ns() - age * 10**9), "source": source, "values": {"soc": 80}, "quality": {}}


async def test_another_wattrigs_values_reasons_and_units_arrive(tmp_path, mosquitto):
    battery = owner("battery", ("power", "heat", "charge"), unit="W")
    points = {"supply": {"field": "power", "unit": "W"}, "heat": {}, "charge": {"unit": "kW"}, "absent": {}}
    driver = device(points, url=mosquitto.url)
    async with Recording(tmp_path, [battery], mqtt={"url": mosquitto.url}) as bench:
        await until(lambda: bench.health()["mqtt_online"])

        def publish():
            bench.scan(Scan(battery, bench.clock.utc(), [-1500.5, math.nan, 2.0], {1: "timeout"}))

        await reads(driver, [-1500.5, "timeout", "wrong_unit", "no_field"], publish)
    await driver.close()


async def test_values_go_stale_and_return_with_the_broker(mosquitto):
    driver = device({"level": {}}, url=mosquitto.url, topic="tank", message_timeout=1)
    mosquitto.publish("tank", "1", "--retain")
    await reads(driver, ["retained"])
    await reads(driver, [2.5], lambda: mosquitto.publish("tank", "2.5"))
    await reads(driver, ["stale"])
    mosquitto.kill()
    await reads(driver, "offline")
    mosquitto.start()
    await reads(driver, [3.0], lambda: mosquitto.publish("tank", "3"))
    await driver.close()


async def test_fields_are_found_in_any_json():
    points = {
        "power": {"field": "ENERGY.Power"},
        "second": {"field": "phases.1.v"},
        "dotted": {"field": "pm2.5.mean"},
        "relay": {},
        "mode": {"labels": {3: "Float"}},
        "text": {},
        "empty": {},
    }
    message = {"ENERGY": {"Power": 41}, "phases": [{"v": 1}, {"v": 230.1}], "pm2.5": {"mean": 7}}
    message |= {"relay": "ON", "mode": "float", "text": "12.5", "empty": None}
    assert await after(device(points), message, {"relay": False}) == [41, 230.1, 7, 0, 3, 12.5, "no_value"]


@pytest.mark.parametrize(
    ("payload", "result"),
    [
        (b"21.5", 21.5),
        (b"OFF", 0),
        (b"NaN", "no_value"),
        (b"unavailable", "no_value"),
        (b'{"soc": 1e999}', "no_value"),
        (b'{"soc": 4', "corrupt"),
        (b"[" * 100_000, "corrupt"),
        (b"1" + b" " * 256_000, "corrupt"),
    ],
    ids=lambda each: repr(each)[:20],
)
async def test_a_bad_message_never_leaves_the_last_good_value(payload, result):
    assert await after(device({"soc": {}}), b"80", payload) == [result]


async def test_simulated_values_do_not_pass_for_real():
    assert await after(device({"soc": {}}), scan("sim")) == ["simulated"]
    assert await after(device({"soc": {}}, accept_sim=True), scan("sim")) == [80]
    assert await after(device({"soc": {}}, source="sim"), scan("sim")) == [80]


async def test_old_news_is_not_taken_for_new():
    assert await after(device({"soc": {}}), scan(age=3600)) == ["late"]
    assert await after(device({"soc": {}}), b"80", retained=True) == ["retained"]
    assert await after(device({"soc": {}}, accept_retained=True), b"80", retained=True) == [80]


@pytest.mark.parametrize(
    ("points", "settings", "message"),
    [
        ({"a": {}}, {"topic": None}, "a has no topic"),
        ({"a": {}}, {"topic": "tele/+/SENSOR"}, "no . or #"),
        ({"a": {"writable": True}}, {}, "needs a command_topic"),
        ({"a": {}}, {"url": "mqtt://me:secret@127.0.0.1"}, "password_env"),
    ],
)
def test_mistakes_are_refused_at_load(points, settings, message):
    with pytest.raises(ValueError, match=message):
        device(points, **settings)


keys = st.sampled_from(["time", "source", "values", "quality", "soc", "0"])
leaves = st.none() | st.floats() | st.integers() | st.text(max_size=5) | st.just("real")
documents = st.recursive(leaves, lambda inner: st.lists(inner) | st.dictionaries(keys, inner), max_leaves=8)


@given(st.binary() | documents)
def test_any_message_gives_a_finite_number_or_a_reason(payload):
    for value in asyncio.run(after(device({"soc": {}, "deep": {"field": "values.0.soc"}}), payload)):
        assert value.isidentifier() if isinstance(value, str) else math.isfinite(value)


@pytest.mark.parametrize(
    ("source", "publishers", "read"),
    [
        ("real", ["real", "sim"], 80),
        ("real", ["sim", "real"], 80),
        ("real", ["sim"], "simulated"),
        ("sim", ["real", "sim"], 5),
        ("sim", ["sim", "real"], 5),
        ("sim", ["real"], 80),
    ],
)
async def test_of_a_rig_and_its_rehearsal_a_run_reads_the_one_of_its_own_kind(source, publishers, read):
    driver = device({"soc": {}}, source)
    sent = {"real": (TOPIC, 80), "sim": ("wattrig/bench/sim/data/battery", 5)}
    for publisher in publishers:
        topic, soc = sent[publisher]
        driver.receive(topic, json.dumps(scan(publisher) | {"values": {"soc": soc}}).encode(), False)
    assert await after(driver) == [read]
