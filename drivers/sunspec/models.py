"""Where each point of a SunSpec model sits, from pysunspec2's copies of the model files. No I/O but those."""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from drivers.modbus.registers import Register

INVERTERS = (101, 102, 103, 111, 112, 113)
METERS = (201, 202, 203, 204, 211, 212, 213, 214)
STORAGE = (802, 713, 124)

# Each type's register type and its code for "no value" (Device Information Model Specification 1.2, section 6.4).
_TYPES = {
    **dict.fromkeys(("uint16", "enum16", "bitfield16", "count"), ("u16", 0xFFFF)),
    **dict.fromkeys(("int16", "sunssf"), ("i16", 0x8000)),
    **dict.fromkeys(("uint32", "enum32", "bitfield32"), ("u32", 0xFFFF_FFFF)),
    **dict.fromkeys(("uint64", "bitfield64"), ("u64", 0xFFFF_FFFF_FFFF_FFFF)),
    "int32": ("i32", 0x8000_0000),
    "int64": ("i64", 0x8000_0000_0000_0000),
    "acc16": ("u16", 0),
    "acc32": ("u32", 0),
    "acc64": ("u64", 0),
    "float32": ("f32", 0x7FC0_0000),
    "float64": ("f64", 0x7FF8_0000_0000_0000),
}
_UNITS = {"C": "°C", "Var": "var", "WH": "Wh", "AH": "Ah", "Varh": "varh", "Secs": "s", "Pct": "%"}
_KNOWN_UNITS = {"W", "V", "A", "VA", "Wh", "VAh", "Hz", *_UNITS.values()}


class Entry(NamedTuple):
    """A point of a model. Offsets count from the model's ID register."""

    offset: int
    size: int
    type: str
    exponent: int | None
    """The offset of its scale factor."""
    scale: float
    unit: str
    writable: bool
    symbols: Mapping[int, str]
    counts_groups: bool

    @property
    def numeric(self) -> bool:
        return self.type in _TYPES


class Model(NamedTuple):
    """A model in a device's chain."""

    number: int
    address: int
    length: int

    @property
    def end(self) -> int:
        return self.address + 2 + self.length

    def has(self, path: str) -> bool:
        """Devices cut models short."""
        entry = locate(self.number, path)
        return self.address + max(entry.offset + entry.size, (entry.exponent or 0) + 1) <= self.end

    def register(self, path: str) -> Register:
        return _register(self, path)


@cache
def _register(model: Model, path: str) -> Register:
    entry = locate(model.number, path)
    kind, no_value = _TYPES[entry.type]
    keys = {"register": model.address + entry.offset, "type": kind, "scale": entry.scale, "missing": [no_value]}
    exponent = {"register": model.address + entry.exponent} if entry.exponent else None
    return Register.model_validate(keys | {"exponent": exponent})


@cache
def locate(number: int, path: str) -> Entry:
    """The point at a path such as "W", "PFWInj.PF" or "module.2.DCW". Raises ValueError."""
    repeats = max((int(part) for part in path.split(".") if part.isdecimal()), default=0)
    known = entries(number, min(repeats, 100))
    if path not in known:
        near = [name for name in entries(number, 1) if path.rpartition(".")[2].lower() in name.lower()]
        choices = ", ".join((near or list(known)[2:])[:12])
        raise ValueError(f'model {number} has no point "{path:.40}" at a fixed place; it has {choices}')
    return known[path]


@cache
def entries(number: int, repeats: int = 0) -> Mapping[str, Entry]:
    """A model's points in order, with so many copies of its repeating group, up to the first of unknown place."""
    file = files("sunspec2") / "models" / "json" / f"model_{number}.json"
    if not file.is_file():
        raise ValueError(f"there is no SunSpec model {number}")
    found: dict[str, Entry] = {}
    for path, entry in _walk(json.loads(file.read_bytes())["group"], "", 0, {}, repeats):
        if entry is None:
            break
        found[path] = entry
    return found


def _walk(
    group: Mapping[str, Any], prefix: str, offset: int, outer: Mapping[str, int], repeats: int
) -> Iterator[tuple[str, Entry | None]]:
    """Yields None where the places of further points depend on a count that only the device knows."""
    offsets = dict(outer)
    for point in group.get("points", ()):
        offsets[point["name"]] = offset
        offset += point["size"]
    for point in group.get("points", ()):
        counts = point["type"] == "count" or any(one.get("count") == point["name"] for one in group.get("groups", ()))
        yield prefix + point["name"], _entry(point, offsets, counts_groups=counts)
    for inner in group.get("groups", ()):
        repeated = inner.get("count", 1) != 1
        for label in [f"{copy}." for copy in range(1, repeats + 1)] if repeated else [""]:
            for path, entry in _walk(inner, f"{prefix}{inner['name']}.{label}", offset, offsets, 0):
                yield path, entry
                offset += entry.size if entry else 0
        if repeated:
            yield "", None


def _entry(point: Mapping[str, Any], offsets: Mapping[str, int], *, counts_groups: bool) -> Entry:
    factor = point.get("sf", 0)
    unit = point.get("units", "").strip()
    unit = "%" if unit.startswith("%") and "/" not in unit else _UNITS.get(unit, unit)
    return Entry(
        offset=offsets[point["name"]],
        size=point["size"],
        type=point["type"],
        exponent=offsets.get(factor),
        scale=10.0**factor if isinstance(factor, int) else 1.0,
        unit=unit if unit in _KNOWN_UNITS else "",
        writable=point.get("access") == "RW",
        symbols={symbol["value"]: symbol["name"] for symbol in point.get("symbols", ()) if "enum" in point["type"]},
        counts_groups=counts_groups,
    )
