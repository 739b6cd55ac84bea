"""How channels that are scanned at one pace scatter during a step, each by itself and with one another.

Scans are not independent where a sensor is filtered, or is polled faster than it updates. The means of long enough
batches of them are. So the scans are averaged in pairs, the pairs in pairs, and so on, and the batches are taken at
which the variance that they give of the mean stops growing: the blocking method of Flyvbjerg and Petersen (1989).
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import Any

Matrix = list[list[float]]

_FEWEST_BATCHES = 4
_MANY_BATCHES = 32
_FEW_SCANS = 128  # whose batches alone may miss slow noise
_EVENT = 0.4  # of the squares of many bends, the share that one has only at a jump or a corner of the signal
_CHANCE = 2.1  # under 1 step in 100 of independent scans is then taken for correlated
_STRAY = 2.8  # likewise
_LEVEL = 1.5  # a growth in two doublings below which a variance has levelled off
_SMOOTH = 8.0  # a growth in one doubling that is a curve's: noise that is held or lagged gives up to 4, a curve 32
_TREND = 10.0  # batches that vary this much more about their mean than their bends explain have a trend
_UNSEEN = 1.5  # the further growth that is allowed for where the step ends before the variance levels off
_SLOWEST = 8  # scans for which noise is taken to last, where the batches are too short to show it
_OCTAVE = 0.55  # the share of one scan's variance that a length of batch adds, of what its bends give


@dataclass
class _Batches:
    """Sums over the means of the batches of one length. Each matrix is a lower triangle."""

    means: list[float]
    about_means: Matrix
    of_bends: Matrix
    """A bend is the second difference of three batches in a row, which a steady trend does not enter."""
    sharpest: list[float]
    """Each channel's largest squared bend."""
    along: list[float]
    """Each channel's sum of products with the batches' numbers, both about their means."""
    latest: Matrix
    count: int = 0

    def add(self, row: list[float]) -> None:
        latest, means = self.latest, self.means
        self.count += 1
        away = [value - mean for value, mean in zip(row, means, strict=True)]
        self.means = [mean + each / self.count for mean, each in zip(means, away, strict=True)]
        _add_products(self.about_means, away, (self.count - 1) / self.count)
        self.along = [total + each * (self.count - 1) / 2 for total, each in zip(self.along, away, strict=True)]
        if len(latest) == 2:
            bends = [a - 2 * b + c for a, b, c in zip(*latest, row, strict=True)]
            _add_products(self.of_bends, bends, 1.0)
            self.sharpest = [max(most, bend * bend) for most, bend in zip(self.sharpest, bends, strict=True)]
        self.latest = [*latest[-1:], row]

    def shows_noise(self, channel: int) -> bool:
        """Whether there are batches enough, and their bends are not mostly those of one event."""
        if self.count < _MANY_BATCHES:
            return self.count >= _FEWEST_BATCHES
        return self.sharpest[channel] <= _EVENT * self.of_bends[channel][channel]

    def wanders(self, channel: int) -> bool:
        """Whether they stray further from a straight line than their bends explain, as slow noise does."""
        count, bent = self.count, self.noise()[channel][channel]
        on_line = 12 * self.along[channel] ** 2 / (count**3 - count)
        return (self.about_means[channel][channel] - on_line) / (count - 2) > bent * math.exp(_STRAY / math.sqrt(count))

    def covariance(self) -> Matrix:
        return _sum([(self.about_means, 1 / (self.count - 1) if self.count > 1 else 0.0)])

    def noise(self) -> Matrix:
        """The covariance about a trend. A bend has 1 + 4 + 1 times the variance of a batch."""
        return _sum([(self.of_bends, 1 / (6 * (self.count - 2)) if self.count > 2 else 0.0)])


class Scatter:
    """A direction has its full turn in `turns`. Each result is the factor of a covariance."""

    def __init__(self, turns: list[float], saved: Iterable[Mapping[str, Any]] = ()) -> None:
        self._turns = turns
        self._levels = [_Batches(**each) for each in saved]  # of 1 scan, of 2, of 4...
        self.saved = [vars(each) for each in self._levels]
        """For the retained state, which shares the sums as they grow."""
        self._level(0)

    @property
    def count(self) -> int:
        return self._levels[0].count

    def add(self, row: list[float]) -> None:
        batches, doublings = self._levels[0], 0
        if batches.latest and any(self._turns):
            row = [_near(*each) for each in zip(row, batches.latest[-1], self._turns, strict=True)]
        batches.add(row)
        while batches.count % 2 == 0:
            row, doublings = [(a + b) / 2 for a, b in zip(*batches.latest, strict=True)], doublings + 1
            batches = self._level(doublings)
            batches.add(row)

    def of_means(self) -> Matrix:
        """GUM 4.2.3 and 5.2.3, of batches. A trend counts as scatter of single scans, and not as slow noise."""
        doublings, weight = self._batching()
        batches, scans = self._levels[doublings], self._levels[0]
        covariance, noise = batches.covariance(), batches.noise()
        if not doublings:
            return factor(covariance, weight)
        if any(whole[-1] > _TREND * bent[-1] for whole, bent in zip(covariance, noise, strict=True)):
            return factor(_sum([(scans.covariance(), 1 / self.count), (noise, weight * _of_bends(batches.count))]))
        return factor(covariance, weight * _student(batches.count - 1))

    def of_means_about_trend(self) -> Matrix:
        """Of the noise in the means, which is all that is in doubt of an integral."""
        doublings, weight = self._batching()
        batches = self._levels[doublings]
        return factor(batches.noise(), weight * (_of_bends(batches.count) if doublings else 1.0))

    def of_one_scan(self) -> Matrix:
        """The noise of a batch, and that of the scans within it."""
        doublings, weight = self._batching()
        *within, batches = self._levels[: doublings + 1]
        unseen = weight * self.count / 2**doublings
        return factor(_sum([(batches.noise(), unseen), *((each.noise(), _OCTAVE) for each in within)]))

    def _level(self, doublings: int) -> _Batches:
        if doublings == len(self._levels):
            size = len(self._turns)
            self._levels.append(
                _Batches([0.0] * size, _triangle(size), _triangle(size), [0.0] * size, [0.0] * size, [])
            )
            self.saved.append(vars(self._levels[-1]))
        return self._levels[doublings]

    def _batching(self) -> tuple[int, float]:
        """How often the batches are doubled, and what takes the variance of one to that of the mean of all.

        All channels have the batches of the slowest, so that the noise which they share still cancels.
        """
        doublings, unseen = max(_independent(self._levels, channel) for channel in range(len(self._turns)))
        return doublings, unseen * 2**doublings / (self.count or 1)


def _independent(every_level: Sequence[_Batches], channel: int) -> tuple[int, float]:
    """The doublings after which a channel's batches are independent, and how far their variance may yet grow."""
    levels = list(takewhile(lambda each: each.shows_noise(channel), every_level))
    variances = [each.noise()[channel][channel] * 2**times for times, each in enumerate(levels)]  # alike if they are
    if len(levels) < 2 or not variances[0]:
        return 0, 1.0
    # The cube root of a ratio of variances is near normal.
    grows = len(levels) > 2 and math.cbrt(variances[2] / variances[0]) > 1 + _CHANCE / math.sqrt(levels[2].count)
    if not (grows or (levels[0].count < _FEW_SCANS and levels[0].wanders(channel))):
        return 0, 1.0
    is_smooth = [after > _SMOOTH * before for before, after in pairwise(variances)]
    last = next((at for at in range(2, len(is_smooth)) if is_smooth[at]), len(is_smooth))
    for at in range(2, len(levels) - 1):
        # Any curve levels off in its last few batches. One that does so sooner is noise behind a steep filter.
        if variances[at + 1] <= _LEVEL * variances[at - 1] and (at < last or levels[at].count >= _MANY_BATCHES / 2):
            return at, 1.0
    return (0, 1.0) if all(is_smooth[:last]) else (last, max(_UNSEEN, 1 + _SLOWEST / 2**last))


def _student(freedom: float) -> float:
    """The variance of Student's t, for the doubt in a variance that rests on few batches."""
    return max(freedom, 3) / (max(freedom, 3) - 2)


def _of_bends(batches: int) -> float:
    """Bends overlap, and so have about half the degrees of freedom."""
    return _student((batches - 1) / 2)


def factor(covariance: Matrix, scale: float = 1.0) -> Matrix:
    """Cholesky's: how far each of some independent errors, a column, moves each quantity, a row."""
    rows: Matrix = []
    for given in covariance:
        row: list[float] = []
        for earlier, value in zip(rows, given, strict=False):
            rest = scale * value - sum(a * b for a, b in zip(row, earlier, strict=False))
            row.append(rest / earlier[-1] if earlier[-1] else 0.0)
        own = scale * given[-1] - sum(each * each for each in row)
        rows.append([*row, math.sqrt(own) if own > 1e-12 * scale * given[-1] else 0.0])
    return rows


def _triangle(size: int) -> Matrix:
    return [[0.0] * (at + 1) for at in range(size)]


def _sum(terms: Sequence[tuple[Matrix, float]]) -> Matrix:
    """Of matrices, each with its weight."""
    rows = range(len(terms[0][0]))
    return [[sum(weight * each[row][at] for each, weight in terms) for at in range(row + 1)] for row in rows]


def _add_products(sums: Matrix, values: Sequence[float], weight: float) -> None:
    for row, value in zip(sums, values, strict=True):
        for at in range(len(row)):
            row[at] += weight * value * values[at]


def _near(value: float, before: float, turn: float) -> float:
    return before + math.remainder(value - before, turn) if turn else value
