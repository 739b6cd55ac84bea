"""Several owners' scans, merged into rows in order of time."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from daq.core.rows import Floats, Rows, Times

_BLOCK_CELLS = 1_000_000
_GATHER = 50_000  # values; smaller parts are merged together


class Part(NamedTuple):
    """Some scans of one owner, in order of time."""

    first: int  # neither this part nor any that follows it has an earlier scan
    run: int
    places: list[int]  # the column of each of its channels
    times: Times
    values: Floats


def merge(parts: Iterable[Part], width: int) -> Iterator[Rows]:
    """Holds only the parts that overlap. Where two runs have a value at one time, the later run's stands."""
    held: list[Part] = []
    gathered = 0
    for part in parts:
        if gathered > _GATHER:
            yield from _rows(held, width, part.first)
            held, gathered = [rest for each in held if len((rest := _since(each, part.first)).times)], 0
        held.append(part)
        gathered += part.values.size
    yield from _rows(held, width, np.iinfo(np.int64).max)


def _since(part: Part, time: int) -> Part:
    row = np.searchsorted(part.times, time)
    return part._replace(times=part.times[row:], values=part.values[row:])


def _rows(parts: list[Part], width: int, before: int) -> Iterator[Rows]:
    if not parts:
        return
    every_time = np.unique(np.concatenate([part.times[: np.searchsorted(part.times, before)] for part in parts]))
    step = max(1, _BLOCK_CELLS // width)
    parts = sorted(parts, key=lambda part: part.run)
    for offset in range(0, len(every_time), step):
        times = every_time[offset : offset + step]
        values = np.full((len(times), width), np.nan)
        for part in parts:
            low, high = np.searchsorted(part.times, [times[0], times[-1] + 1])
            if low < high:
                values[np.ix_(np.searchsorted(times, part.times[low:high]), np.array(part.places))] = part.values[
                    low:high
                ]
        yield Rows(times, values)
