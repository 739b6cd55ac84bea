import pytest
from pydantic import ValidationError

from daq.rig.health import RECORDER_HEALTH
from daq.rig.schema.mqtt import MqttConfig
from daq.rig.schema.storage import InfluxConfig, JournalConfig
from testbed.recording import Recording

URL = "http://127.0.0.1:8086"


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (MqttConfig, {"url": "mqtt://rig:hunter2@127.0.0.1"}, "password_env"),
        (MqttConfig, {"url": "mqtt://127.0.0.1", "password": "hunter2"}, "holds no secret"),
        (MqttConfig, {"url": "127.0.0.1:1883"}, "mqtt://HOST:PORT"),
        (MqttConfig, {"url": "mqtt://127.0.0.1:99999"}, "mqtt://HOST:PORT"),
        (MqttConfig, {"url": "mqtt://a..b"}, "mqtt://HOST:PORT"),
        (MqttConfig, {"url": "embedded", "password_env": "P"}, "needs a username"),
        (InfluxConfig, {"url": f"{URL}?p=hunter2", "database": "lab"}, "password_env"),
        (InfluxConfig, {"url": URL, "bucket": "lab", "token": "hunter2"}, "token_env"),
        (InfluxConfig, {"url": URL}, "either database"),
        (InfluxConfig, {"url": URL, "database": "lab", "token_env": "T"}, "go with bucket"),
        (JournalConfig, {"max_size": "2 buckets"}, "is not a size"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_repeated(table, keys, message):
    with pytest.raises(ValidationError) as caught:
        table(**keys)
    (error,) = caught.value.errors()
    assert message in error["msg"] and "hunter2" not in error["msg"]


def test_sizes_are_written_as_people_write_them():
    assert [JournalConfig(max_size=size).max_size for size in ("1.5 GB", "2MiB", 10**6)] == [1.5e9, 2**21, 1e6]


def test_the_recorder_reports_exactly_the_declared_health_channels(tmp_path):
    assert list(Recording(tmp_path).health()) == list(RECORDER_HEALTH)
