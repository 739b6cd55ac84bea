"""What a release offered is kept for ever. tests/daq/journal/test_format.py holds the same promise for journals."""

import json
import signal

from testbed.processes import Process
from tests.compatibility.surface import present, recorded

MESSAGES = {
    "data/dcdc": {"time", "source", "values", "quality"},
    "meta/dcdc": {"source", "kind", "period", "channels"},
    "events": {"time", "source", "kind", "subject", "message", "level"},
    "ack": {"time", "source", "channel", "id", "value", "status", "accepted"},
}


def test_no_recorded_name_has_gone_and_every_new_one_is_recorded():
    names = present()
    assert sorted(recorded() - names) == []
    assert sorted(names - recorded()) == [], (
        "run python -m tests.compatibility.surface, if these are to be kept for ever"
    )


def test_every_topic_keeps_its_keys(tmp_path, mosquitto):
    # A lasting session keeps what is published between two calls of mosquitto_sub.
    def next_on(topic, *options):
        return mosquitto.receive(f"wattrig/pv-bench/sim/{topic}", 1, "-c", "-q", "1", "-i", topic, *options)

    next_on("ack", "-E")
    next_on("events", "-E")
    with Process(
        tmp_path, "run", "pv-bench", "--sim", f"--set=mqtt.url={mosquitto.url}", "--set=mqtt.commands=true"
    ) as run:
        assert next_on("status")[0][1] == "online"
        mosquitto.publish("wattrig/pv-bench/sim/set/dcdc/voltage_ref", '{"value": 17, "id": "a"}')
        for topic, keys in MESSAGES.items():
            assert keys <= set(json.loads(next_on(topic)[0][1])), topic
        assert run.end(signal.SIGTERM) == 0
