"""The keys of `[devices.NAME]` and of its channels, beside those of its driver."""

from pydantic import Field

from daq.rig.conditioning import Conditioning
from daq.rig.schema.common import Tables
from drivers.durations import Duration, Period
from drivers.settings import StrictModel


class DeviceConfig(StrictModel):
    """What any device takes, beside its driver's settings."""

    driver: str
    link: str | None = None
    description: str = ""
    period: Period = 1.0
    max_age: Period | None = Field(None, description="Older values are stale. Default: three periods.")
    invert: bool = Field(False, description="Turns round the sign of its powers and currents.")
    only: list[str] | None = Field(None, description="Which of a profile's channels to read, beside those listed.")
    plant: str | None = Field(None, description="In simulation, channels measure this plant's signals of their names.")
    channels: Tables = {}


class ChannelConfig(Conditioning):
    """What any device's channel takes, beside its driver's keys."""

    raw_unit: str | None = Field(None, description="The instrument's unit, where it is not the channel's.")
    invert: bool | None = None
    signal: str | float | None = Field(None, description="What it measures in simulation.")
    noise: float = Field(0.0, ge=0, description="The standard deviation of simulated noise.")
    delay: Duration = Field(0.0, description="How late, in simulation, a reading or a set-point is.")
