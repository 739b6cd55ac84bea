"""Through Mosquitto, to a stand-in for a Tasmota plug that paho runs."""

import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
import tomlkit
from paho.mqtt import client as mqtt

from daq.rig.devices import load_device
from daq.rig.errors import ConfigError
from drivers.errors import DeviceError
from testbed.processes import Process
from testbed.servers import wait_for

SWITCH = {"words": {"OFF": 0, "ON": 1}, "type": "bool", "writable": True, "safe": 0}


def table(url, name, more=(), **keys):
    on = {"topic": f"stat/{name}", "command_topic": f"cmnd/{name}", **SWITCH, **dict(more)}
    return {
        "driver": "mqtt",
        "timeout": 60,
        "period": 60,
        "channels": {"on": on},
        **({"url": url} if url else {}),
        **keys,
    }


def driver_of(keys):
    driver = load_device("plug", keys, Path()).make_driver(None)
    driver.attach(Path(), "real", None)
    return driver


@contextmanager
def plug(mosquitto, name):
    """Yields the commands that it has had."""
    client, commands, subscribed = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), [], []

    def obey(client, data, message):
        commands.append(message.payload.decode())
        client.publish(f"stat/{name}", message.payload)

    client.on_message, client.on_subscribe = obey, lambda *_: subscribed.append(True)
    client.connect("127.0.0.1", mosquitto.port)
    client.subscribe(f"cmnd/{name}")
    client.loop_start()
    try:
        wait_for(lambda: subscribed)
        yield commands
    finally:
        client.disconnect()
        client.loop_stop()


async def test_a_command_is_confirmed_by_the_devices_report_and_is_not_retained(mosquitto):
    driver = driver_of(table(mosquitto.url, "a", {"payload": '{"state": "{}"}', "field": "state"}))
    with plug(mosquitto, "a") as commands:
        await driver.write("on", 1)
        assert (commands, await driver.read()) == (['{"state": "ON"}'], [1])
    with plug(mosquitto, "a") as commands:
        await driver.write("on", 0)
        assert (commands, await driver.read()) == (['{"state": "OFF"}'], [0])
    await driver.close()


async def test_neither_the_broker_nor_a_retained_state_speaks_for_an_absent_device(mosquitto):
    mosquitto.publish("stat/b", "OFF", "--retain")
    driver = driver_of(table(mosquitto.url, "b", timeout=1, accept_retained=True))
    with pytest.raises(DeviceError):
        await driver.write("on", 0)
    driver.receive("stat/b", b"OFF", retained=True)
    assert await driver.read() == ["no_message"]
    await driver.close()


def test_a_rehearsal_publishes_nothing_and_a_killed_run_switches_off(mosquitto, tmp_path, wattrig):
    (tmp_path / "r.toml").write_text(tomlkit.dumps({"name": "r", "devices": {"plug": table(mosquitto.url, "c")}}))
    with plug(mosquitto, "c") as commands:
        assert (wattrig("run", "r.toml", "--sim", "--for", "200ms").code, commands) == (0, [])
        with Process(tmp_path, "run", "r.toml") as service:
            service.until(lambda: wattrig("set", "r.toml", "plug.on", "1").code == 0 and commands[-1] == "ON")
            service.end(signal.SIGKILL)
            wait_for(lambda: "now confirmed safe" in service.output)
        assert commands[-1] == "OFF"


@pytest.mark.parametrize(
    ("url", "keys", "said"),
    [
        (None, {}, "needs its own url"),
        ("mqtt://127.0.0.1:1", {"topic": "cmnd/d"}, "taken for the device's answer"),
        ("mqtt://127.0.0.1:1", {"payload": "TOGGLE"}, "one {} in payload"),
        ("mqtt://127.0.0.1:1", {"read_back": False}, "must be read back"),
    ],
)
def test_an_output_that_could_not_be_made_safe_is_refused(url, keys, said):
    with pytest.raises(ConfigError, match=said):
        driver_of(table(url, "d", keys))
