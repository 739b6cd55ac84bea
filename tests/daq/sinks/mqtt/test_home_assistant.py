import json

from jinja2.sandbox import ImmutableSandboxedEnvironment

from daq.core.records import Channel, Owner
from daq.sinks.mqtt.home_assistant import discovery
from daq.testing.running_rig import RunningRig


def state(sensor, message):
    """Home Assistant renders a template in this kind of environment."""
    return ImmutableSandboxedEnvironment().from_string(sensor["value_template"]).render(value_json=message)


def test_a_sensor_is_announced_for_a_later_listener_and_its_template_reads_our_messages(mosquitto, tmp_path):
    with RunningRig("pv-bench", tmp_path, set={"mqtt.url": mosquitto.url, "mqtt.home_assistant": True}) as rig:
        rig.wait_until(lambda: rig["health.mqtt_online"] == 1)
        ((_, payload),) = mosquitto.receive("homeassistant/sensor/pv-bench/sim-dcdc-output_voltage/config")
        sensor = json.loads(payload)
        assert (sensor["device_class"], sensor["unit_of_measurement"]) == ("voltage", "V")
        assert sensor["device"]["name"] == "pv-bench (simulated)"
        assert mosquitto.receive(sensor["availability_topic"])[0][1] == "online"
        message = json.loads(mosquitto.receive(sensor["state_topic"])[0][1])
    assert state(sensor, message) == str(message["values"]["output_voltage"])
    assert state(sensor, message | {"source": "real"}) == "None"


def test_a_label_stays_text_and_a_missing_value_is_unknown():
    label = "\"}} {{ 6 * 7 }} {% x %} \\ é 🔥'"
    channel = Channel(owner="values", name="items", labels={-1: label})
    owner = Owner(name="values", kind="device", channels=(channel,), period=1, max_age=3)
    ((_, payload),) = discovery("bench", "real", [owner])
    states = [state(json.loads(payload), {"source": "real", "values": {"items": x}}) for x in (-1.0, 5.0, None)]
    assert states == [label, "5.0", "None"]
