"""Finds the highest peak of a curve in few visits, by branch and bound."""

from collections.abc import Generator
from itertools import pairwise
from math import inf, sqrt

from controllers.mppt.reading import PvReading

_TOLERANCE = 1.03  # a stretch is left alone unless it could beat the best by this much
_STRIDE = 1.14  # from a peak, this is far enough down its own hill to see whether another follows
_DENT = 0.08  # of the best current: how far a reading must lie under the line between its neighbours
_MOST_VISITS = 60


def search(now: PvReading, ceiling: float) -> Generator[float, PvReading, list[PvReading]]:
    """Returns the readings that it took, by rising voltage. No current flows above `ceiling`, which may be infinite.

    Current never rises with voltage. So between two readings the power is at most the left one's current times the
    right one's voltage, and nothing left of the best power over that current can win.
    """
    seen = [now, (yield 0.1 * now.voltage)]
    spent: set[float] = set()
    for _ in range(_MOST_VISITS):
        seen.sort(key=lambda reading: reading.voltage)
        best, last = max(reading.power for reading in seen), seen[-1]
        if best <= 0:
            break
        if last.voltage < ceiling and last.current * min(ceiling, 50 * now.voltage) > _TOLERANCE * best:
            wanted = max(_STRIDE * last.voltage, best / last.current)
            seen.append(found := (yield wanted))
            if found.voltage < 0.97 * wanted:  # open circuit, or the top of the range
                ceiling = found.voltage
            continue
        stretches = [(a.current * b.voltage, a, b) for a, b in pairwise(seen) if a.time not in spent]
        bound, left, right = max(stretches, key=lambda stretch: stretch[0], default=(0.0, now, now))
        if bound <= _TOLERANCE * best:
            break
        found = yield sqrt(best / left.current * right.voltage)
        if 1.003 * left.voltage < found.voltage < 0.997 * right.voltage:
            seen.append(found)
        else:
            spent.add(left.time)
    return sorted(seen, key=lambda reading: reading.voltage)


def rivals(best: PvReading, seen: list[PvReading]) -> list[PvReading]:
    """The best reading on another hill, on each side that has one.

    In even light a curve has no dent, and even a thin film's current at short circuit is 1.3 times that at the peak.
    """
    dents = [
        b.voltage
        for a, b, c in zip(seen, seen[1:], seen[2:], strict=False)
        if (a.current - b.current - _DENT * best.current) * (c.voltage - a.voltage)
        > (a.current - c.current) * (b.voltage - a.voltage)
    ]
    right = min((dent for dent in dents if dent > best.voltage), default=inf)
    left = max((dent for dent in dents if dent < best.voltage), default=0.0)
    above = [each for each in seen if each.voltage >= right or _too_broad(best, each)]
    below = [each for each in seen if each.voltage < left or each.current > 1.4 * best.current]
    return [max(side, key=lambda each: each.power) for side in (above, below) if side]


def _too_broad(best: PvReading, other: PvReading) -> bool:
    """Whether a reading right of the peak has more power than a thin film's broad hill would leave it."""
    beyond = other.voltage / best.voltage - 1 if best.voltage > 0 else 0.0
    return beyond > 0.15 and other.power > max(1 - 3.5 * beyond**2, 0.05) * best.power
