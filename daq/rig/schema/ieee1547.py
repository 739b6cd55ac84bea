"""The keys of `[ieee1547]`: the bench's channels, and what the inverter is said to be set to."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from daq.rig.schema.common import Values
from drivers.durations import Period
from drivers.settings import StrictModel

Curve = list[tuple[float, float]]


def _falls(curve: Curve) -> Curve:
    if any(later[0] < earlier[0] or later[1] > earlier[1] for earlier, later in pairwise(curve)):
        raise ValueError("the voltages must rise, and the powers must not")
    if not all(0.5 <= voltage <= 1.5 and abs(power) <= 1 for voltage, power in curve):
        raise ValueError("give voltage and power per unit, like [1.08, -0.44]")
    return curve


class SourceConfig(StrictModel):
    voltage: str
    frequency: str


class MeterConfig(SourceConfig):
    power: str
    reactive_power: str


class VoltVarConfig(StrictModel):
    curve: Annotated[Curve, Field(min_length=4, max_length=4), AfterValidator(_falls)] = [
        (0.92, 0.44),
        (0.98, 0.0),
        (1.02, 0.0),
        (1.08, -0.44),
    ]
    response_time: Period = 5.0


class VoltWattConfig(StrictModel):
    curve: Annotated[Curve, Field(min_length=2, max_length=2), AfterValidator(_falls)] = [(1.06, 1.0), (1.1, 0.0)]
    response_time: Period = 10.0


class FrequencyWattConfig(StrictModel):
    deadband: float = Field(0.036, gt=0.015, le=1, description="Hz, each way.")
    droop: float = Field(0.05, gt=0, le=0.2)
    response_time: Period = 5.0


class Ieee1547Config(StrictModel):
    rated_power: float = Field(gt=0, description="W.")
    rating: float | None = Field(None, gt=0, description="VA. Default: the rated power.")
    nominal_voltage: float = Field(gt=0, description="V.")
    nominal_frequency: float = Field(gt=0, description="Hz.")
    voltage_range: tuple[float, float] = Field((0.88, 1.1), description="Per unit, in which it must not trip.")
    frequency_span: float = Field(1.2, gt=0.3, le=5, description="Hz each way, in which it must not trip.")
    source: SourceConfig
    meter: MeterConfig
    power_limit: str | None = Field(None, description="The inverter's set-point, in W, % or per unit.")
    switch_on: Values = Field({}, description="Set once the source is at its nominal values.")
    start_time: Period = Field(60.0, description="How long it takes to reach full power.")
    volt_var: VoltVarConfig | None = None
    volt_watt: VoltWattConfig | None = None
    frequency_watt: FrequencyWattConfig | None = None

    @model_validator(mode="after")
    def _can_be_tested(self) -> Self:
        if not (self.volt_var or self.volt_watt or self.frequency_watt or self.power_limit):
            raise ValueError("nothing to test; add volt_var = {}, volt_watt = {}, frequency_watt = {} or power_limit")
        if not 0.5 <= self.voltage_range[0] < 1 < self.voltage_range[1] <= 1.5:
            raise ValueError("give voltage_range per unit, like [0.88, 1.1]")
        return self

    @property
    def apparent_power(self) -> float:
        return self.rating or self.rated_power
