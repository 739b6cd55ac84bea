"""The mistakes of somebody who writes a driver are named when the rig loads, and not in mid-run."""

import pytest

from daq.rig.devices import load_device
from daq.rig.errors import ConfigError
from tests.support.wires import device

SOURCE = """
from drivers import Driver

class Plain(Driver):
    @classmethod
    def presets(cls, settings):
        return {"mass": {"unit": "kg"}, "tare": {"unit": "kg", "writable": True, "on_request": True}}

    async def read(self):
        return [1.0]

class Blocking(Plain):
    def read(self):
        return [1.0]
"""


@pytest.mark.parametrize(
    ("name", "channels", "cause"),
    [
        ("Blocking", {}, "async def read"),
        ("Plain", {"weight": {"unit": "g"}}, '"weight" is not a channel of this device, which has mass, tare'),
        ("Plain", {"mass": {"raw_unit": "g"}}, "mass is read in kg"),
        ("Plain", {"tare": {"writable": True, "min": 0, "max": 1, "safe": 0}}, "this driver only reads"),
    ],
)
def test_a_driver_that_cannot_serve_its_channels_is_refused(tmp_path, name, channels, cause):
    (tmp_path / "mine.py").write_text(SOURCE)
    with pytest.raises(ConfigError, match=cause):
        device(f"mine.py:{name}", folder=tmp_path, channels=channels)


def test_a_users_driver_takes_switches_in_its_presets_and_in_the_rig_file(tmp_path):
    (tmp_path / "relays.py").write_text(
        "from drivers import Driver\n"
        "class Relays(Driver):\n"
        "    schemes = ()\n"
        "    @classmethod\n"
        "    def presets(cls, settings): return {'a': {'type': 'bool', 'writable': True}, 'b': {'writable': True}}\n"
        "    async def read(self): return [0, 0]\n"
        "    async def write(self, name, value): pass\n"
    )
    channels = {"a": {"writable": True, "safe": 0}, "b": {"type": "bool", "writable": True, "safe": 1}}
    points = load_device("it", {"driver": "relays.py:Relays", "channels": channels}, tmp_path).points
    assert [(each.point.boolean, each.point.min, each.point.max) for each in points] == [(True, 0, 1)] * 2
    channels["b"]["safe"] = 0.5
    with pytest.raises(ConfigError, match="a switch is 0 or 1"):
        load_device("it", {"driver": "relays.py:Relays", "channels": channels}, tmp_path)
