"""A device's channel, merged with its profile's: its unit, sign and limits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from daq.core.errors import suggest
from daq.core.records import Channel
from daq.core.unit_spellings import spelling
from daq.core.units import conversion
from daq.rig.errors import ConfigError, Key, at, joined, validate
from daq.rig.schema.devices import ChannelConfig, DeviceConfig
from drivers.driver import Point

_FLOWS = re.compile(r"[mkM]?(W|A|var)")
_BOUNDS = re.compile(r"limit|max|min|rat(ed|ing)")


@dataclass(frozen=True, slots=True)
class DeviceChannel:
    """A point of the driver, and the channel that it gives: value = reading × scale + offset, unless conditioned."""

    name: str
    point: Point
    keys: ChannelConfig
    unit: str
    scale: float
    offset: float

    @property
    def raw_point(self) -> Point:
        """The point as its driver must see it, with min, max and safe in the instrument's unit and sign."""
        point = self.point
        if point.min is None or point.max is None or not point.writable or (self.scale, self.offset) == (1, 0):
            return point
        low, high = sorted((limit - self.offset) / self.scale for limit in (point.min, point.max))
        safe = (point.safe - self.offset) / self.scale if isinstance(point.safe, int | float) else point.safe
        return point.model_copy(update={"min": low, "max": high, "safe": safe})

    def channel(self, owner: str) -> Channel:
        point = self.point
        return Channel(
            owner=owner,
            name=self.name,
            unit=self.unit,
            description=point.description,
            labels=point.labels,
            resolution=0.0 if self.keys.conditioned else point.step * abs(self.scale),
            writable=point.writable,
            min=point.min if point.writable else None,
            max=point.max if point.writable else None,
        )


def load_channel(
    point_type: type[Point], device: DeviceConfig, name: str, own: dict[str, Any], presets: dict[str, Any], where: Key
) -> DeviceChannel:
    preset = presets.get(name, {})
    if own.get("writable") and preset and not preset.get("writable"):
        fix = suggest(name, [key for key, table in presets.items() if table.get("writable")])
        raise ConfigError((*where, "writable"), f"this channel cannot be written; of those that can, {fix}")
    # A new unit for a profile's channel converts it; with a new scale as well, it only names the result.
    raw_unit = own.get("raw_unit") or ("scale" not in own and preset.get("unit"))
    table = preset | {"writable": False} | own
    if raw_unit or "pulses" in own or "unit" in own:  # the raw reading of pulses is a count
        table["unit"] = spelling(str(raw_unit or ("" if "pulses" in own else own["unit"])))
    try:
        both: Any = validate(joined(ChannelConfig, point_type), table, where)
    except ConfigError as mistake:
        if presets and not preset and any("is missing" in message for _, message in mistake.found):
            raise ConfigError(
                where, f"not a channel of this device; {suggest(name, presets)}", *mistake.found
            ) from None
        raise
    keys: ChannelConfig = both
    point: Point = both
    unit = spelling(str(own.get("unit", point.unit)))
    scale, offset = 1.0, 0.0
    with at(*where):
        if keys.conditioned:
            keys.reader(point.unit, unit)
        else:
            scale, offset = conversion(point.unit, unit)
    if keys.invert or (keys.invert is None and device.invert and has_direction(name, unit)):
        scale, offset = -scale, 1.0 if point.boolean else -offset
    if not point.writable:
        for key in {"safe", "slew", "refresh"} & set(own):
            raise ConfigError((*where, key), "only a writable channel has this; add writable = true")
        return DeviceChannel(name, point, keys, unit, scale, offset)
    if keys.conditioned:
        raise ConfigError(where, "a writable channel takes no calibration or plausible range; use scale and offset")
    if point.boolean and point.safe not in (0, 1, "hold", None):
        raise ConfigError((*where, "safe"), 'a switch is 0 or 1; write one of those, or "hold"')
    if point.slew and (point.boolean or point.pulse):
        raise ConfigError((*where, "slew"), "a switch or a pulse cannot be ramped; remove the key")
    limits = _limits(point, own, preset, scale, offset, where)
    return DeviceChannel(name, point.model_copy(update=limits), keys, unit, scale, offset)


def has_direction(name: str, unit: str) -> bool:
    """Whether a channel is a power or a current that flows, and not a bound on one."""
    return bool(_FLOWS.fullmatch(unit)) and not any(_BOUNDS.fullmatch(word) for word in name.split("_"))


def _limits(
    point: Point, own: Mapping[str, Any], preset: Mapping[str, Any], scale: float, offset: float, where: Key
) -> dict[str, Any]:
    """min, max and safe in the channel's unit, such that no rounding by the device can leave the range."""
    outer = {"min": 0, "max": 1} if point.boolean else {key: preset[key] for key in ("min", "max") if key in preset}
    outer = {
        ("min" if (key == "min") == (scale > 0) else "max"): value * scale + offset for key, value in outer.items()
    }
    limits: dict[str, Any] = outer | {key: getattr(point, key) for key in ("min", "max", "safe") if key in own}
    if "safe" not in own and point.safe is not None:
        limits["safe"] = point.safe if point.safe == "hold" else point.safe * scale + offset
    if "safe" not in limits:
        raise ConfigError(where, 'a writable channel needs a safe value; add safe = NUMBER, or safe = "hold"')
    for key, inwards in (("min", 1), ("max", -1)):
        if key not in limits:
            raise ConfigError(where, f"a writable number needs its limits; add {key} = NUMBER")
        if key in outer and (limits[key] - outer[key]) * inwards < 0:
            raise ConfigError((*where, key), f"beyond the device's own limit of {outer[key]:g}")
    if limits["min"] > limits["max"]:
        raise ConfigError((*where, "min"), f"is above max, {limits['max']:g}; swap them")
    if limits["safe"] != "hold" and not limits["min"] <= limits["safe"] <= limits["max"]:
        raise ConfigError((*where, "safe"), f"must lie between min and max, {limits['min']:g} and {limits['max']:g}")
    for key, inwards in (("min", 1), ("max", -1)):
        with at(*where, key):
            held = point.nearest((limits[key] - offset) / scale) * scale + offset
        if (held - limits[key]) * inwards < -1e-6 * point.step * abs(scale):
            limits[key] = held + inwards * point.step * abs(scale)
    if limits["min"] > limits["max"]:
        raise ConfigError((*where, "min"), "the device can hold no value between min and max; widen them")
    if limits["safe"] != "hold":
        limits["safe"] = min(max(limits["safe"], limits["min"]), limits["max"])
    return limits
