"""A long stretch of the journal in few points, with its peaks kept."""

import sqlite3
from typing import NamedTuple

import numpy as np

from daq.core.angles import Angles, unit_vectors
from daq.core.clock import SECOND
from daq.core.errors import InputError
from daq.core.rows import Column, Floats, Times
from daq.journal import rollups
from daq.journal.merge import Part
from daq.journal.schema import OwnerLayout

_MOST_CELLS = 5_000_000
# Roll-ups hold plain sums, from which no vector mean can be had. So angles are read scan by scan, up to this many.
_MOST_ANGLE_SCANS = 100_000
_NARROW = 30.0  # degrees, within which the plain mean is the vector mean to 0.15°


class Overview(NamedTuple):
    """Figures for each interval that holds a scan, shaped (intervals, columns); NaN where a channel has no value."""

    columns: list[Column]
    times: Times  # the middle of each interval
    width: int  # of an interval, in nanoseconds
    min: Floats
    max: Floats
    mean: Floats  # also NaN for an angle that swung too widely within a roll-up


class OverviewBuilder:
    """A roll-up counts in the interval that holds its middle, so a peak may show up to one interval from its time."""

    def __init__(self, columns: list[Column], start: int, end: int, points: int) -> None:
        if not 0 < points * max(1, len(columns)) <= _MOST_CELLS or not 0 < end - start < 2**62:
            raise InputError(f"an overview needs a start before its end, and 1 to {_MOST_CELLS} points in all")
        self._columns, self._start, self._end = columns, start, end
        self._width = -(-(end - start) // points)
        shape = (points, len(columns))
        self._scanned = np.zeros(points, bool)
        self._figures = (np.full(shape, np.inf), np.full(shape, -np.inf), np.zeros(shape), np.zeros(shape))
        self._angles = Angles(columns)
        self._vectors = np.zeros((points, len(self._angles.places)), complex)

    def add_rollups(self, db: sqlite3.Connection, layout: OwnerLayout, positions: list[int], places: list[int]) -> bool:
        """Counts all of a layout's packed chunks, unless its roll-ups are too coarse."""
        fitting = [width for width in rollups.widths(layout.owner.period) if width <= self._width]
        few = self._end - self._start <= _MOST_ANGLE_SCANS * layout.owner.period * SECOND
        if not fitting or (few and set(places) & set(self._angles.places)):
            return False
        width, start, end = fitting[-1], self._start - layout.shift, self._end - layout.shift
        cursor = db.execute(
            "SELECT first + (last - first) / 2, data FROM rollups "
            "WHERE layout = ? AND width = ? AND bucket BETWEEN ? AND ? AND last >= ? AND first < ?",
            (layout.id, width, start // width, end // width, start, end),
        )
        while rows := cursor.fetchmany(256):
            times = np.array([row[0] for row in rows], np.int64) + layout.shift
            figures = np.frombuffer(b"".join(row[1] for row in rows)).reshape(len(rows), 4, -1)[:, :, positions]
            self._add(np.clip(times, self._start, self._end - 1), places, *figures.swapaxes(0, 1))
        return True

    def add_scans(self, part: Part) -> None:
        there = ~np.isnan(part.values)
        figures = [np.where(there, part.values, blank) for blank in (np.inf, -np.inf, 0.0)]
        self._add(part.times, part.places, *figures, there.astype(np.float64))

    def result(self) -> Overview:
        least, greatest, total, count = (figure[self._scanned] for figure in self._figures)
        times = self._start + np.flatnonzero(self._scanned) * self._width + self._width // 2
        least, greatest, mean = (
            np.where(count > 0, f, np.nan) for f in (least, greatest, total / np.maximum(count, 1))
        )
        mean = self._angles.mean(mean, self._vectors[self._scanned], least, greatest)
        return Overview(self._columns, times, self._width, least, greatest, mean)

    def _add(self, times: Times, places: list[int], *figures: Floats) -> None:
        if not len(times):
            return
        order = np.argsort(times, kind="stable")
        intervals, starts = np.unique((times[order] - self._start) // self._width, return_index=True)
        self._scanned[intervals] = True
        cells = np.ix_(intervals, np.array(places))
        for ours, theirs, join in zip(self._figures, figures, (np.minimum, np.maximum, np.add, np.add), strict=True):
            ours[cells] = join(ours[cells], join.reduceat(theirs[order], starts))
        for angle, place in enumerate(self._angles.places):
            if place in places:
                least, greatest, total, count = (figure[order, places.index(place)] for figure in figures)
                degrees = self._angles.degrees[angle]
                direction = unit_vectors(degrees * total / np.maximum(count, 1))
                vectors = np.where((greatest - least) * degrees > _NARROW, np.nan, count * direction)
                self._vectors[intervals, angle] += np.add.reduceat(vectors, starts)
