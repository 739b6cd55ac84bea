"""Alarms as the rows of a table."""

from collections.abc import Mapping
from typing import Any


def alarm_rows(alarms: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, ...]]:
    """Name, severity, state, when it was last raised, and message."""
    return [
        (name, alarm["severity"], _state(alarm), _second(alarm["raised_at"]), alarm["message"])
        if alarm["raised_at"]
        else (name, "", _state(alarm), "", "")
        for name, alarm in alarms.items()
    ]


def _state(alarm: Mapping[str, Any]) -> str:
    condition = "active" if alarm["active"] else "normal"
    if alarm["shelved"]:
        return f"{condition}, shelved until {_second(alarm['shelved_until'])}"
    return f"{condition}, {'acknowledged' if alarm['acknowledged'] else 'NOT acknowledged'}"


def _second(time: str) -> str:
    return f"{time[:19]}Z"
