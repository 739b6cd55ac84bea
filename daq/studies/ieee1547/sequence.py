"""The tests as a sequence of the rig, so that they pass the guard and the interlocks like any other."""

from collections.abc import Sequence
from typing import Any

from daq.core.units import tidy
from daq.rig.channels import check_range, port_conversion
from daq.rig.errors import ConfigError, at
from daq.rig.rig import Rig
from daq.rig.schema.ieee1547 import Ieee1547Config
from daq.studies.ieee1547.plan import RESPONSE_TIMES_A_POINT, Point

NAME = "ieee1547"
_UNITS = {"voltage": "V", "frequency": "Hz", "power": "W", "reactive_power": "var"}
_SCANS_A_RESPONSE_TIME = 5


def sequence_table(rig: Rig, config: Ieee1547Config, points: Sequence[Point]) -> dict[str, Any]:
    """Each point makes a row: its powers at one response time, and the means over its last."""
    meter = config.meter.model_dump()
    quickest = min((point.dwell / RESPONSE_TIMES_A_POINT for point in points if point.timed), default=None)
    for name, key in meter.items():
        with at(NAME, "meter", name):
            port_conversion(channel := rig.channels[key], _UNITS[name])
        if quickest and (period := rig.owners[channel.owner].period) > quickest / _SCANS_A_RESPONSE_TIME:
            problem = f"is scanned every {period:g} s, which is too seldom to time a response of {quickest:g} s"
            raise ConfigError((NAME, "meter", name), problem)
    early = {
        f"early_{name}": {"expr": f"last({meter[name]})", "unit": _UNITS[name]} for name in ("power", "reactive_power")
    }
    steady = {name: {"expr": f"mean({key})", "unit": _UNITS[name]} for name, key in meter.items()}
    steps: list[dict[str, Any]] = []
    for number, point in enumerate(points, 1):
        quarter = point.dwell / RESPONSE_TIMES_A_POINT
        steps += [
            {"name": point.test or "prepare", "set": _values(rig, config, point) | ({} if steps else config.switch_on)},
            {"hold": quarter, "record": early},
            {"hold": point.dwell - 2 * quarter},
            {"hold": quarter, "record": {"point": str(number), **steady}},
        ]
    return {"description": "Tests after IEEE 1547.1.", "on_trip": "abort", "on_restart": "abort", "steps": steps}


def _values(rig: Rig, config: Ieee1547Config, point: Point) -> dict[str, float]:
    wanted = [
        (("source", "voltage"), config.source.voltage, point.voltage * config.nominal_voltage, "V"),
        (("source", "frequency"), config.source.frequency, config.nominal_frequency + point.deviation, "Hz"),
    ]
    values = {}
    for where, key, value, unit in wanted:
        with at(NAME, *where):
            values[key] = _in_its_unit(rig, key, value, unit)
    if key := config.power_limit or "":
        with at(NAME, "power_limit"):
            is_share = rig.channels[key].unit in ("", "%")
            value, unit = (point.limit, "") if is_share else (point.limit * config.rated_power, "W")
            values[key] = _in_its_unit(rig, key, value, unit)
    return values


def _in_its_unit(rig: Rig, key: str, value: float, unit: str) -> float:
    channel = rig.channels.writable(key)
    scale, offset = port_conversion(channel, unit)
    check_range(channel, converted := tidy((value - offset) / scale))
    return converted
