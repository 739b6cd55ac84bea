"""Bytes to values and back. docs/python.md describes these names."""

from drivers.driver import Driver, Point, Row, Settings
from drivers.errors import DeviceError
from drivers.lines import parse_number, take_line
from drivers.links.can import Frame
from drivers.links.stream import StreamLink
from drivers.streaming import StreamingDriver, StreamingSettings

__all__ = [
    "DeviceError",
    "Driver",
    "Frame",
    "Point",
    "Row",
    "Settings",
    "StreamLink",
    "StreamingDriver",
    "StreamingSettings",
    "parse_number",
    "take_line",
]
