"""Each channel's least, greatest, sum and count over fixed intervals, to draw a month without reading it."""

import math
import sqlite3
from array import array
from itertools import groupby
from operator import add
from typing import NamedTuple

from daq.journal.codec import Chunk

_FEWEST_SCANS = 200  # in the finest interval, so that roll-ups cost under 0.2 bytes a value
_LEVELS = (1, 8, 64, 512)
_WIDEST = 2**24


class Rollup(NamedTuple):
    first: int
    last: int
    figures: "array[float]"  # every channel's least; then their greatest, their sums, their counts

    def merged(self, other: "Rollup") -> "Rollup":
        ours, theirs, n = self.figures, other.figures, len(self.figures) // 4
        least, greatest = map(min, ours[:n], theirs[:n]), map(max, ours[n : 2 * n], theirs[n : 2 * n])
        figures = array("d", [*least, *greatest, *map(add, ours[2 * n :], theirs[2 * n :])])
        return Rollup(min(self.first, other.first), max(self.last, other.last), figures)


def widths(period: float) -> list[int]:
    """The intervals kept for an owner, in nanoseconds, finest first. Each is a power of two seconds."""
    finest = 2 ** math.ceil(math.log2(min(max(1.0, _FEWEST_SCANS * period), _WIDEST)))
    return [finest * level * 10**9 for level in _LEVELS if finest * level <= _WIDEST]


def add_chunk(db: sqlite3.Connection, layout: int, period: float, chunk: Chunk) -> None:
    """Counts a chunk in every roll-up that it touches."""
    levels = widths(period)
    rollups: dict[tuple[int, int], Rollup] = {}
    row = 0
    for _, group in groupby(chunk.times, lambda time: time // levels[0]):
        times = list(group)
        part = Rollup(min(times), max(times), _figures(chunk, row, row + len(times)))
        row += len(times)
        for width in levels:
            key = (width, part.first // width)
            rollups[key] = rollups[key].merged(part) if key in rollups else part
    for key, rollup in rollups.items():
        query = "SELECT first, last, data FROM rollups WHERE layout = ? AND width = ? AND bucket = ?"
        for first, last, data in db.execute(query, (layout, *key)).fetchall():
            rollup = rollup.merged(Rollup(first, last, array("d", data)))
        db.execute(
            "INSERT INTO rollups VALUES (?, ?, ?, ?, ?, ?) "
            "ON CONFLICT (layout, width, bucket) DO UPDATE SET first = excluded.first, last = excluded.last, "
            "data = excluded.data",
            (layout, *key, rollup.first, rollup.last, rollup.figures.tobytes()),
        )


def _figures(chunk: Chunk, start: int, stop: int) -> "array[float]":
    width = chunk.width
    figures = []
    for position in range(width):
        column = chunk.values[start * width + position : stop * width : width].tolist()
        if not math.isfinite(total := sum(column)):
            column = list(filter(math.isfinite, column))
            total = sum(column)
        figures.append((min(column, default=math.inf), max(column, default=-math.inf), total, len(column)))
    return array("d", [figure for kind in zip(*figures, strict=True) for figure in kind])
