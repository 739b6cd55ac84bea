"""Makes a weather file's signals whole, for the part of the file that a run uses."""

from collections.abc import Callable

import numpy as np

from daq.core.gaps import DAY, FURTHEST_DAYS, long_gaps, stand_ins
from daq.core.rows import Floats

Series = tuple[Floats, Floats]
"""Seconds from the start, and values."""

_COARSEST_LIGHT = 3 * 3600.0
_TWILIGHT = 0.15  # of the brightest reading
_LONGEST_NIGHT = 20 * 3600.0


class UnfilledGap(Exception):
    def __init__(self, begins: float, ends: float, reason: str) -> None:
        super().__init__(reason)
        self.begins, self.ends = begins, ends


def without_long_gaps(
    name: str, series: Series, light: Series | None, span: tuple[float, float], used: tuple[float, float]
) -> tuple[Series, float]:
    """A signal with its long gaps filled where they reach into the `used` time, and the seconds that were filled.

    Many loggers sleep at night, which the file's `light` shows. Then it is dark, and other signals hold their values.
    """
    times, values = series
    sunlight, is_night = name.endswith("irradiance"), _night_test(light)
    parts, filled = [series], 0.0
    for begins, ends, usual in zip(*long_gaps(times, *span, _COARSEST_LIGHT if sunlight else np.inf), strict=True):
        if ends <= used[0] or begins >= used[1]:
            continue
        if ends - begins - usual > FURTHEST_DAYS * DAY:
            raise UnfilledGap(begins, ends, f"over {FURTHEST_DAYS} days is too long to fill from the days beside it")
        wanted, found = stand_ins(times, values, (begins, ends, usual))
        known = np.concatenate([[True], np.isfinite(found), [True]])
        moments = np.concatenate([[begins], wanted, [ends]])
        around = np.concatenate([np.interp([begins], times, values), found, np.interp([ends], times, values)])
        for before, after in np.flatnonzero(np.diff(known)).reshape(-1, 2) + np.array([0, 1]):
            if moments[after] > used[0] and moments[before] < used[1] and not is_night(moments[before], moments[after]):
                raise UnfilledGap(begins, ends, "no day near it has readings at that time of day to fill it with")
            around[before + 1 : after] = 0.0 if sunlight else around[before]
        parts.append((wanted, around[1:-1]))
        filled += ends - begins - usual
    times, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(times, kind="stable")
    return (times[order], values[order]), filled


def _night_test(light: Series | None) -> Callable[[float, float], bool]:
    """Whether a span keeps clear of the brightest time of day, and the light is dim at both its ends."""
    if light is None or light[1].max() <= 0:
        return lambda begins, ends: False
    times, values = light
    noon = np.angle(np.maximum(values, 0) @ np.exp(2j * np.pi * times / DAY)) / (2 * np.pi) * DAY
    after_noon = (times - noon) % DAY

    def is_night(begins: float, ends: float) -> bool:
        dusk = (begins - noon) % DAY
        dawn = dusk + ends - begins
        if ends - begins > _LONGEST_NIGHT or dusk < DAY / 12 or dawn > DAY * 11 / 12:
            return False
        beside = [values[np.argmin(np.abs(after_noon - edge))] for edge in (dusk, dawn)]
        return bool(max(beside) <= _TWILIGHT * values.max())

    return is_night
