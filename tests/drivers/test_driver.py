"""The mistakes of somebody who writes a driver are named when the rig loads, and not in mid-run."""

import pytest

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
