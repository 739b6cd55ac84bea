"""Seeded turbulence about a mean wind."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le

from simulators.components.sun import Floats

_MAX_SAMPLES = 600_000


@dataclass
class GustyWind:
    """Wind with Kaimal's spectrum, from a second to the length of the run."""

    wind_speed: Annotated[float, "m/s", "The mean.", Gt(0)] = 4.0
    turbulence: Annotated[float, "", "The standard deviation over the mean, in a long run.", Ge(0), Le(0.5)] = 0.15
    length_scale: Annotated[float, "m", "Of the eddies.", Gt(0)] = 57.0

    def generate(self, duration: float, seed: int) -> dict[str, Floats]:
        step = max(0.5, duration / _MAX_SAMPLES)
        time = np.arange(0, max(duration, 600) + step, step)
        frequency = np.fft.rfftfreq(len(time), step)
        amplitude = (1 + 6 * frequency * self.length_scale / self.wind_speed) ** (-5 / 6) * (frequency > 0)
        phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(frequency))
        gusts = np.fft.irfft(amplitude * np.exp(1j * phase), len(time))
        return {"time": time, "wind_speed": self.wind_speed * np.maximum(1 + self.turbulence * gusts / gusts.std(), 0)}
