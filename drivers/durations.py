"""Durations as people write them."""

import math
import re
from typing import Annotated

from pydantic import BeforeValidator, Field

_SECONDS = {
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "w": 7 * 86400.0,
    "y": 365 * 86400.0,
}
_SPELLINGS = {
    "µs": "us", "microsecond": "us", "msec": "ms", "millisecond": "ms", "sec": "s", "second": "s", "m": "min",
    "minute": "min", "hr": "h", "hour": "h", "day": "d", "week": "w", "yr": "y", "year": "y",
}  # fmt: skip
_PART = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-zµ]+)\s*")


def seconds(value: object) -> float:
    """A duration such as "100ms", "1.5s", "2h 30min" or "5 minutes"; a bare number counts seconds."""
    problem = ValueError(f'{value!r:.60} is not a duration; write a number and us, ms, s, min, h, d or y, like "500ms"')
    if isinstance(value, bool) or not isinstance(value, int | float | str) or len(str(value)) > 60:
        raise problem
    try:
        total = float(value)
    except ValueError:
        text, total = str(value).lower(), 0.0
        if _PART.sub("", text) or not text:
            raise problem from None
        for number, word in _PART.findall(text):
            singular = word if word in _SECONDS or word in _SPELLINGS else word.removesuffix("s")
            unit = _SPELLINGS.get(singular, singular)
            if unit not in _SECONDS:
                raise problem from None
            total += float(number) * _SECONDS[unit]
    if not 0 <= total < math.inf:
        raise problem
    return round(total, 9)


Duration = Annotated[float, BeforeValidator(seconds)]
Period = Annotated[float, BeforeValidator(seconds), Field(ge=0.001)]
