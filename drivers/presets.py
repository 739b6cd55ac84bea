"""Short ways to write the channels that an instrument always has."""

from collections.abc import Iterable, Mapping
from typing import Any


def preset(unit: str, resolution: float, typical: float, description: str = "", **more: Any) -> dict[str, Any]:
    """A channel's keys."""
    return {"unit": unit, "resolution": resolution, "typical": typical, "description": description, **more}


def states(labels: Mapping[int, str] | Iterable[str], typical: int, description: str = "") -> dict[str, Any]:
    """The keys of a channel of labelled states. A list of labels counts from 0."""
    return preset(
        "", 1, typical, description, labels=dict(labels if isinstance(labels, Mapping) else enumerate(labels))
    )
