"""An oscillating water column in a real sea."""

from dataclasses import dataclass
from typing import Annotated

from simulators.components.water_column import WaterColumn


@dataclass(slots=True)
class WaveInputs:
    wave_height: Annotated[float, "m", "Significant."]
    wave_period: Annotated[float, "s"]


@dataclass(slots=True)
class WaveSignals:
    power: Annotated[float, "W"]


@dataclass
class WaveConverter(WaterColumn):
    """An oscillating water column, which takes a fixed share of the power that meets its front."""

    regular: Annotated[bool, "", "The waves are all of one height, as in a tank."] = False

    def step(self, inputs: WaveInputs, dt: float) -> WaveSignals:
        return WaveSignals(self.output(inputs.wave_height, inputs.wave_period, regular=self.regular))
