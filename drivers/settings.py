"""What every table of a rig file or a profile shares: strict keys, and durations as people write them."""

import math
import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "y": 365 * 86400.0}
_SPELLINGS = {"µs": "us", "sec": "s", "m": "min", "hr": "h", "hour": "h", "day": "d", "year": "y"}
_PART = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-zµ]+)\s*")


def seconds(value: object) -> float:
    """A duration such as "100ms", "1.5s", "2h 30min" or "1y"; a bare number counts seconds."""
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
            unit = word if word in _SECONDS else _SPELLINGS.get(word) or _SPELLINGS.get(word.removesuffix("s"))
            if unit is None:
                raise problem from None
            total += float(number) * _SECONDS[unit]
    if not 0 <= total < math.inf:
        raise problem
    return round(total, 9)


Duration = Annotated[float, BeforeValidator(seconds)]
Period = Annotated[float, BeforeValidator(seconds), Field(ge=0.001)]


class Table(BaseModel):
    """A table of a rig file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
