"""The span of time that --from and --to ask for."""

import re
import time
from datetime import UTC, datetime
from typing import NamedTuple

from daq.core.errors import InputError
from daq.core.records import nanoseconds
from drivers.durations import seconds


class Period(NamedTuple):
    """A span of time. From `start` up to, but not including, `end`: UTC in ns, or None for no bound."""

    start: int | None = None
    end: int | None = None


def read_period(start: str | None, end: str | None) -> Period:
    period = Period(_moment("--from", start), _moment("--to", end))
    if period.start is not None and period.end is not None and period.start >= period.end:
        raise InputError(f"--from {start} is not before --to {end}")
    return period


def _moment(option: str, text: str | None) -> int | None:
    """A time in ISO 8601, which is UTC unless it gives an offset; or a duration, counted back from now."""
    if text is None:
        return None
    try:
        if text == "now":
            return time.time_ns()
        if re.match(r"\s*\d{4}-?\d\d", text):
            moment = datetime.fromisoformat(text.strip().upper())
            result = nanoseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
        else:
            result = time.time_ns() - round(seconds(text.removeprefix("-").removesuffix("ago")) * 1e9)
        if abs(result) < 2**63 and not text.isdigit():
            return result
    except (ValueError, OverflowError):
        pass
    raise InputError(
        f'{option}: {text!r:.60} is not a time; write 2024-01-31, 2024-01-31T13:30+01:00, or "2h" for 2 h ago'
    )
