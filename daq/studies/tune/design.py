"""The gains that reject a load best within a limit on sensitivity: the most integral gain that the limit allows."""

import numpy as np

from daq.core.errors import RunError
from daq.core.rows import Floats
from daq.studies.tune.margins import ANGLES, Gains, Loop, is_stable, rms_gain

_TI_OVER_TD = 4.0
_TIMES = 25


def design(loop: Loop, sensitivity: float, noise_gain: float, *, derivative: bool) -> Gains:
    """Both |S| and |T| stay within `sensitivity`, and the noise on the output within `noise_gain`."""
    low, high, best = 0.1 * loop.period, 1e6 * loop.period, Gains(0.0, 0.0)
    for _ in range(3):  # each time between the neighbours of the best integral time
        times = np.geomspace(low, high, _TIMES).tolist()
        shapes = [Gains(1.0, 1 / time, time / _TI_OVER_TD if derivative else 0.0) for time in times]
        found = [_strongest(loop, shape, sensitivity, noise_gain) for shape in shapes]
        at = max(range(_TIMES), key=lambda at: found[at].ki)
        best = max(best, found[at], key=lambda gains: gains.ki)
        low, high = times[max(at - 1, 0)], times[min(at + 1, _TIMES - 1)]
    if not best.ki:
        raise RunError("no gains keep this loop within the margin and the noise; raise --sensitivity or --noise")
    return best


def _strongest(loop: Loop, shape: Gains, sensitivity: float, noise_gain: float) -> Gains:
    controller = loop.controller(shape)
    unit = controller * loop.plant

    def allowed(factors: Floats) -> np.ndarray:
        loops = factors[:, None] * unit
        distance = np.abs(1 + loops)
        good = np.asarray((np.maximum(np.abs(loops), 1) <= sensitivity * distance).all(axis=1))
        good[good] = is_stable(loops[good])
        good[good] = rms_gain(factors[good, None] * controller / (1 + loops[good])) <= noise_gain
        return good

    # No stable loop has a gain above 1 at every frequency, nor one that its noise forbids.
    highest = min(1 / max(np.abs(unit).min(), 1e-300), 10 * noise_gain, 1e6 / np.abs(loop.plant[ANGLES > 1e-4]).max())
    factors = highest * np.geomspace(1, 1e-7, 60)
    for _ in range(3):
        good = allowed(factors)
        if not good.any():
            return Gains(0.0, 0.0)
        at = int(good.argmax())
        factor, factors = float(factors[at]), np.geomspace(factors[max(at - 1, 0)], factors[at], 8)
    return Gains(*(factor * each for each in shape))
