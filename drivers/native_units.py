"""For channels whose unit follows from what they measure."""

from collections.abc import Mapping
from typing import Any

Units = Mapping[str, float]
"""The units in which a driver can give a reading, the usual one first, each with its worth of the device's own."""


def in_native_unit(table: dict[str, Any], units: Units) -> dict[str, Any]:
    """A channel's keys, with `unit` as the driver gives it. The rig file's own `unit` is converted from that."""
    unit = table["unit"] if table.get("raw_unit") else next(iter(units))
    if unit not in units:
        raise ValueError(f"this input is read in {' or '.join(units)}; make that the raw_unit, or remove the key")
    return table | {"unit": unit}
