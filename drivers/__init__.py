"""Bytes to values and back. docs/python.md describes these names."""

from drivers.driver import Driver, Point, Row, Settings
from drivers.errors import DeviceError
from drivers.lines import parse_number, take_line
from drivers.links.stream import StreamLink

__all__ = ["DeviceError", "Driver", "Point", "Row", "Settings", "StreamLink", "parse_number", "take_line"]
