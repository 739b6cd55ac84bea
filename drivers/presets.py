"""The channels that an instrument always has: their keys, and a check for a driver that takes no others."""

from collections.abc import Iterable, Mapping
from typing import Any

from drivers.driver import Point


def check_fixed(points: Mapping[str, Point], presets: Mapping[str, Mapping[str, Any]]) -> None:
    """Raises ValueError for a channel that the instrument lacks, or that is said to be in another unit."""
    for name, point in points.items():
        if name not in presets:
            raise ValueError(f'"{name}" is not a channel of this device, which has {", ".join(presets)}')
        if point.unit != (unit := presets[name].get("unit", "")):
            raise ValueError(f"{name} is read in {unit or 'no unit'}; remove raw_unit")


def preset(unit: str, resolution: float, typical: float, description: str = "", **more: Any) -> dict[str, Any]:
    """A channel's keys."""
    return {"unit": unit, "resolution": resolution, "typical": typical, "description": description, **more}


def states(labels: Mapping[int, str] | Iterable[str], typical: int, description: str = "") -> dict[str, Any]:
    """The keys of a channel of labelled states. A list of labels counts from 0."""
    return preset(
        "", 1, typical, description, labels=dict(labels if isinstance(labels, Mapping) else enumerate(labels))
    )
