"""Weighted least squares over a replay, in coordinates that run from 0 to 1 across each parameter's range."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from daq.core.errors import InputError, RunError
from daq.core.rows import Floats
from daq.studies.fit.replay import Replay
from daq.studies.pool import Mapper
from daq.studies.varied import Range

_WIDE = 20.0  # a range whose ends differ by this factor is searched by its logarithm
_NUDGE = 1e-5
_MOST_STEPS = 60
_MOST_WEIGHINGS = 6
_UNDEFINED = 100.0  # the residual, in units of noise, of a sample that a step of the search leaves undefined

Residuals = list[Floats]
"""For each measured channel, the model less the record."""


class Solution(NamedTuple):
    point: Floats
    residuals: Residuals
    converged: bool


def value_at(span: Range, share: float) -> float:
    if span.low > 0 and span.high / span.low >= _WIDE:
        return span.low * math.pow(span.high / span.low, share)
    return span.low + share * (span.high - span.low)


def share_of(span: Range, value: float) -> float:
    if span.low > 0 and span.high / span.low >= _WIDE:
        return math.log(value / span.low) / math.log(span.high / span.low)
    return (value - span.low) / (span.high - span.low)


def slope_at(span: Range, share: float) -> float:
    return (value_at(span, share + _NUDGE) - value_at(span, share - _NUDGE)) / (2 * _NUDGE)


def rms(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return math.sqrt(known @ known / len(known)) if len(known) else math.nan


class Estimator:
    """Each channel counts by one over its noise, which is the size of its residuals and no less than its `floor`."""

    def __init__(
        self, replay: Replay, ranges: Sequence[Range], floors: Floats, run_all: Mapper, on_replay: Callable[[], None]
    ) -> None:
        self.problem = ""
        """Why a replay last failed."""
        self._ranges, self._floors, self._run_all, self._on_replay = ranges, floors, run_all, on_replay
        self._job = partial(_residuals, replay)
        self._times = [samples.times for samples in replay.record.measured.values()]

    def evaluate(self, points: Iterable[Floats]) -> list[Residuals]:
        """They are all NaN where the plant refuses the values, or fails with them."""
        jobs = [
            {span.key: value_at(span, share) for span, share in zip(self._ranges, point.tolist(), strict=True)}
            for point in points
        ]
        found = []
        for answer in self._run_all(self._job, jobs):
            self._on_replay()
            if isinstance(answer, str):
                self.problem, answer = answer, [np.full(len(times), np.nan) for times in self._times]
            found.append(answer)
        return found

    def noise(self, residuals: Residuals, until: float) -> Floats:
        return np.fmax([rms(each) for each in self._before(residuals, until)], self._floors)

    def misfit(self, residuals: Residuals, until: float) -> tuple[int, float]:
        """For ranking: the samples left undefined, and then twice the negative log-likelihood."""
        used, noise = self._before(residuals, until), self.noise(residuals, until)
        terms = [
            2 * len(each) * math.log(size) + np.nansum((each / size) ** 2)
            for each, size in zip(used, noise, strict=True)
        ]
        return sum(int(np.isnan(each).sum()) for each in used), float(sum(terms))

    def solve(self, point: Floats, residuals: Residuals, until: float) -> Solution:
        """Descend from a point, on the samples up to a time, until the channels' weights have settled too."""
        for _ in range(_MOST_WEIGHINGS):
            noise = self.noise(residuals, until)
            point, residuals, converged = solution = self._descend(point, residuals, noise, until)
            if np.ptp(np.log(self.noise(residuals, until) / noise)) < 0.05:
                return solution
        return Solution(point, residuals, converged)

    def jacobians(self, point: Floats, residuals: Residuals, *, central: bool) -> list[Floats]:
        """For each channel, a column for each parameter. Beside a limit or a failure, one side serves."""
        nudges = _NUDGE * np.eye(len(point)) * np.where(point + _NUDGE > 1, -1, 1)
        ahead = np.clip(point + nudges, 0, 1)
        behind = np.clip(point - nudges, 0, 1) if central else np.tile(point, (len(point), 1))
        found = self.evaluate([*ahead, *behind] if central else ahead)
        fronts, backs = found[: len(point)], found[len(point) :] or [residuals] * len(point)
        widths = np.diag(ahead - behind)
        jacobians = []
        for channel, here in enumerate(residuals):
            front, back = (np.column_stack([each[channel] for each in side]) for side in (fronts, backs))
            slopes = (front - back) / widths
            one_sided = np.where(np.isnan(front), here[:, None] - back, front - here[:, None]) / np.diag(nudges)
            jacobians.append(np.nan_to_num(np.where(np.isnan(slopes), one_sided, slopes)))
        return jacobians

    def _descend(self, start: Floats, residuals: Residuals, noise: Floats, until: float) -> Solution:
        known = {start.tobytes(): residuals}
        defined = np.isfinite(np.concatenate(self._before(residuals, until)))

        def at(point: Floats) -> Residuals:
            if point.tobytes() not in known:
                known[point.tobytes()] = self.evaluate([point])[0]
            return known[point.tobytes()]

        def weighted(arrays: list[Floats]) -> Floats:
            parts = [each / size for each, size in zip(self._before(arrays, until), noise, strict=True)]
            return np.concatenate(parts)[defined]

        def jacobian(point: Floats) -> Floats:
            here = at(point)
            known.clear()  # the search never returns to an earlier point
            known[point.tobytes()] = here
            return weighted(self.jacobians(point, here, central=False))

        result = least_squares(
            lambda point: np.nan_to_num(weighted(at(point)), nan=_UNDEFINED),
            start,
            jacobian,
            bounds=(0, 1),
            ftol=0.01 / sum(map(len, residuals)),  # a hundredth of what one standard deviation adds
            xtol=1e-10,
            max_nfev=_MOST_STEPS,
        )
        return Solution(result.x, at(result.x), bool(result.success))

    def _before(self, arrays: list[Floats], until: float) -> list[Floats]:
        return [each[times <= until] for each, times in zip(arrays, self._times, strict=True)]


def _residuals(replay: Replay, parameters: dict[str, float]) -> Residuals | str:
    try:
        predicted = replay.predict(parameters)
    except (InputError, RunError) as error:
        return replay.recipe.as_at_home(str(error))
    residuals = [predicted[key] - samples.values for key, samples in replay.record.measured.items()]
    return [np.where(np.abs(each) < 1e100, each, np.nan) for each in residuals]  # more would overflow when squared
