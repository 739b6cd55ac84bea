"""A sampled loop in the frequency domain: the plant from its step response, the PID from its difference equation."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.core.rows import Floats

Complexes = NDArray[np.complex128]

ANGLES = np.geomspace(1e-9, math.pi, 2000)
"""Radians a control period, up to the Nyquist frequency."""
_DELAY = np.exp(-1j * ANGLES)
_SLOWEST = 1 - 1e-7  # an integrator, made to leak so little that only the lowest of ANGLES can tell


class Gains(NamedTuple):
    kp: float
    ki: float
    kd: float = 0.0


class Margins(NamedTuple):
    stable: bool
    sensitivity: float
    """Ms: one over the least distance from the Nyquist curve to -1."""
    gain_margin: float
    """The factor by which the gain may rise."""
    phase_margin: float
    """In degrees."""
    crossover: float
    """In rad/s."""
    noise_gain: float
    """The RMS of the output for a unit of white noise on the measurement."""


@dataclass(frozen=True)
class Loop:
    plant: Complexes
    """At ANGLES, with the sign that makes its gain positive."""
    period: float
    filter_time: float | None

    def controller(self, gains: Gains) -> Complexes:
        kp, ki, kd = gains
        smoothing = self.filter_time
        if smoothing is None:
            smoothing = kd / kp / 10 if kp else 0.0
        slope = (1 - _DELAY) / (smoothing * (1 - _DELAY) + self.period)
        return np.asarray(kp + ki * self.period / (1 - _DELAY) + kd * slope)

    def margins(self, gains: Gains) -> Margins:
        controller = self.controller(gains)
        loop = controller * self.plant
        size, turns = np.log(np.maximum(np.abs(loop), 1e-300)), np.unwrap(np.angle(loop)) / math.tau
        turns[-1] = round(2 * turns[-1]) / 2  # at the Nyquist frequency the response is real
        phases = [(abs(_at(turns, size, at, 0) % 1 - 0.5) * 360, at) for at in np.flatnonzero(np.diff(size > 0))]
        phase_margin, place = min(phases, default=(math.inf, None))
        laps = np.ceil(turns - 0.5)
        sizes = [_at(size, turns, at, min(laps[at : at + 2]) + 0.5) for at in np.flatnonzero(np.diff(laps))]
        stable = bool(is_stable(loop))
        # An unstable loop has gone past its margin, and must come down.
        nearest = max((each for each in sizes if each < 0 or not stable), default=-math.inf)
        return Margins(
            stable=stable,
            sensitivity=float(1 / np.abs(1 + loop).min()) if stable else math.inf,
            gain_margin=math.exp(min(-nearest, 700)) if nearest > -math.inf else math.inf,
            phase_margin=phase_margin if stable else math.nan,
            crossover=math.nan if place is None else _at(ANGLES, size, place, 0) / self.period,
            noise_gain=float(rms_gain(controller / (1 + loop))) if stable else math.inf,
        )


def tail_ratio(response: Floats) -> float:
    """The factor by which a step response's slope shrinks in each sample at its end: 1 for an integrator."""
    span = len(response) // 8
    before, last = np.diff(response[[-1 - 2 * span, -1 - span, -1]])
    if before * last <= 0 or abs(last) < 1e-9 * np.abs(response).max():
        return 0.0
    return float((last / before) ** (1 / span))


def frequency_response(response: Floats) -> Complexes:
    """Of the plant whose response to a unit step begins like this, and goes on as it ends."""
    pulses, ratio = np.diff(response, prepend=0.0), min(tail_ratio(response), _SLOWEST)
    tail = pulses[-1] * _DELAY ** len(pulses) * ratio / (1 - ratio * _DELAY)
    return np.asarray(np.polyval(pulses[::-1], _DELAY) + tail)


def is_stable(loop: Complexes) -> NDArray[np.bool_]:
    """Nyquist's criterion for a stable plant, along the last axis: 1 + L makes no turn about zero."""
    return np.asarray(np.abs(np.unwrap(np.angle(1 + loop))[..., -1]) < math.pi / 2)


def rms_gain(response: Complexes) -> Floats:
    return np.asarray(np.sqrt(np.abs(response) ** 2 @ np.gradient(ANGLES) / math.pi))


def _at(values: Floats, guide: Floats, index: np.intp, level: float) -> float:
    """`values` where `guide` passes `level`, between `index` and the next."""
    share = (level - guide[index]) / (guide[index + 1] - guide[index])
    return float(values[index] + share * (values[index + 1] - values[index]))
