"""The light in which a tracker is tried: EN 50530's static levels and ramps, and our own patterns of shade."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from daq.core.errors import InputError

LEVELS = (5, 10, 20, 25, 30, 50, 75, 100)
"""In % of the rated power."""
WEIGHTS = {
    "eu": {5: 0.03, 10: 0.06, 20: 0.13, 30: 0.10, 50: 0.48, 100: 0.20},
    "cec": {10: 0.04, 20: 0.05, 30: 0.12, 50: 0.21, 75: 0.53, 100: 0.05},
}
SEQUENCES: dict[tuple[int, int], dict[float, int]] = {
    (100, 500): {0.5: 2, 1: 2, 2: 3, 3: 4, 5: 6, 7: 8, 10: 10, 14: 10, 20: 10, 30: 10, 50: 10},
    (300, 1000): {10: 10, 14: 10, 20: 10, 30: 10, 50: 10, 100: 10},
}
"""For each span of irradiance, the repetitions at each slope in W/m²/s."""

_DWELL = 10.0
_MOST_DRAWS = 1000


class Change(NamedTuple):
    at: float
    over: float
    inputs: dict[str, float]
    """Of the plant."""


@dataclass(frozen=True)
class Trial:
    """One run from open circuit, of which the time from `scored_from` to `duration` counts."""

    changes: list[Change]
    scored_from: float
    duration: float


def static(irradiance: float, *, quick: bool) -> Trial:
    return Trial([Change(0, 0, {"irradiance": irradiance})], *((20, 80) if quick else (60, 660)))


def ramps(span: tuple[int, int], slope: float, *, quick: bool) -> Trial:
    low, high = span
    wait, repetitions = (20.0, 1 if slope < 10 else 2) if quick else (300.0, SEQUENCES[span][slope])
    ramp = (high - low) / slope
    changes = [
        Change(wait + n * (ramp + _DWELL), ramp, {"irradiance": span[1 - n % 2]}) for n in range(2 * repetitions)
    ]
    return Trial([Change(0, 0, {"irradiance": low}), *changes], wait, wait + 2 * repetitions * (ramp + _DWELL))


def shade_patterns(
    substrings: int, seed: int, reachable: Callable[[float, list[float]], bool]
) -> Iterator[tuple[float, list[float], Trial]]:
    """Irradiance, and one to three depths of shade over some of the substrings, for ever.

    Every other pattern is there from the start; the rest fall on a tracker at work, within 5 s.
    """
    random, falls, draws = Random(f"shade {seed}"), False, 0
    while (draws := draws + 1) < _MOST_DRAWS:
        depths = [round(random.uniform(0.1, 0.9), 2) for _ in range(random.randint(1, 3))]
        shaded = random.randint(1, substrings - 1)
        shade = [0.0] * (substrings - shaded) + sorted(random.choice(depths) for _ in range(shaded))
        irradiance = float(random.randrange(400, 1001, 10))
        if reachable(irradiance, shade):
            at, over = (15.0, random.uniform(0, 5)) if falls else (0.0, 0.0)
            inputs = {f"shade_{n + 1}": lost for n, lost in enumerate(shade) if lost}
            changes = [Change(0, 0, {"irradiance": irradiance}), Change(at, over, inputs)]
            yield irradiance, shade, Trial(changes, at + 20, at + 80)
            falls, draws = not falls, 0
    raise InputError(
        "the converter cannot reach the peak of any pattern of shade; check its range, or use --patterns 0"
    )
