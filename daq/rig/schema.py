"""The tables of a rig file. Those of devices, controllers and plants also take their own class's keys."""

from datetime import datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from daq.datafiles.options import ReadOptions
from daq.rig.analysis import AnalysisConfig
from daq.rig.conditioning import Conditioning
from daq.rig.document import flatten
from daq.rig.outlets import InfluxConfig, JournalConfig, MqttConfig
from daq.rig.web import WebConfig
from drivers.settings import Duration, Period, Table
from simulators.faults import FaultKind

Tables = dict[str, dict[str, Any]]
Values = Annotated[dict[str, float], BeforeValidator(flatten)]

WEATHER_UNITS = {
    "irradiance": "W/m²",
    "horizontal_irradiance": "W/m²",
    "diffuse_irradiance": "W/m²",
    "incidence_angle": "°",
    "temperature": "°C",
    "wind_speed": "m/s",
    "wind_direction": "°",
    "pressure": "bar",
    "humidity": "%",
    "wave_height": "m",
    "wave_period": "s",
}


class DeviceKeys(Table):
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


class ChannelKeys(Conditioning):
    """What any device's channel takes, beside its driver's keys."""

    raw_unit: str | None = Field(None, description="The instrument's unit, where it is not the channel's.")
    invert: bool | None = None
    signal: str | float | None = Field(None, description="What it measures in simulation.")
    noise: float = Field(0.0, ge=0, description="The standard deviation of simulated noise.")
    delay: Duration = Field(0.0, description="How late, in simulation, a reading or a set-point is.")


class DerivedConfig(Table):
    expr: str
    unit: str = ""
    description: str = ""
    labels: dict[int, str] = {}


Formulas = dict[str, Annotated[DerivedConfig, BeforeValidator(lambda x: {"expr": x} if isinstance(x, str) else x)]]


class SetpointConfig(Table):
    unit: str = ""
    description: str = ""
    labels: dict[int, str] = {}
    min: float
    max: float
    safe: float
    slew: float | None = Field(None, gt=0)


class BlockConfig(Table):
    """A controller or a plant. Any other key is a parameter of its class."""

    model_config = ConfigDict(extra="allow")

    type: str
    description: str = ""
    period: Period | None = None
    inputs: dict[str, Any] = {}


class ControllerConfig(BlockConfig):
    outputs: dict[str, Any] = {}


class PlantConfig(BlockConfig):
    live: bool = Field(False, description="Runs beside real devices too, which marks the run as simulated.")
    initial: dict[str, float] = Field({}, description="Signals as earlier plants see them before its first step.")


class InterlockConfig(Table):
    when: str
    set: Values = Field(min_length=1)
    description: str = ""
    delay: Duration = Field(0.0, description="How long `when` must hold before it trips.")
    hysteresis: float = Field(0.0, ge=0, description="How far back a comparison must go before it clears.")
    latch: bool = Field(False, description="Stays tripped until reset, even across a restart.")


class SiteConfig(Table):
    name: str = ""
    latitude: float = Field(35.0, ge=-90, le=90)
    longitude: float = Field(0.0, ge=-180, le=180)
    altitude: float = 0.0
    utc_offset: float | None = Field(None, ge=-12, le=14, description="Hours. Default: from the longitude.")
    tilt: float = Field(0.0, ge=0, le=90)
    azimuth: float | None = Field(None, ge=0, le=360, description="From north. Default: facing the equator.")

    @property
    def offset(self) -> float:
        return round(self.longitude / 15) if self.utc_offset is None else self.utc_offset

    @property
    def facing(self) -> float:
        return (180.0 if self.latitude >= 0 else 0.0) if self.azimuth is None else self.azimuth


class WeatherConfig(ReadOptions):
    file: str | None = None
    model: Annotated[dict[str, Any], BeforeValidator(lambda x: {"type": x} if isinstance(x, str) else x)] = {}
    steady: dict[str, float] = Field({}, description="Constant signals, in place of the model's.")


class SimulationConfig(Table):
    start: datetime | time | None = Field(None, description="Without an offset, the site's own time.")
    duration: Period = 600.0
    step: Period | None = Field(None, description="In `simulate`, no period is shorter than this.")
    seed: int = Field(0, ge=0)
    job_delay: Duration = Field(10.0, description="How long a controller's job takes in virtual time.")
    answer_after: Period = Field(60.0, description="How long the operator takes to answer a sequence in virtual time.")


class FaultConfig(Table):
    device: str
    kind: FaultKind
    duration: Duration | None = Field(None, alias="for", description="Default: to the end; a reboot takes 2 s.")
    delay: Duration = 1.0


class SequenceCommand(Table):
    name: str
    action: Literal["start", "pause", "resume", "abort", "confirm"] = "start"


class EventConfig(Table):
    at: Duration
    set: Values = {}
    over: Duration = Field(0.0, description="Ramps to the values, in place of a step.")
    release: list[str] = Field([], description="Hands outputs or weather back.")
    fault: FaultConfig | None = None
    reset: str | None = Field(None, description="An interlock.")
    sequence: SequenceCommand | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.set or self.release or self.fault or self.reset or self.sequence):
            raise ValueError("this event does nothing; give it set, release, fault, reset or sequence")
        return self


class ScenarioConfig(Table):
    description: str = ""
    duration: Period | None = None
    set: Annotated[dict[str, Any], BeforeValidator(flatten)] = Field({}, description="Overrides keys, as --set does.")
    events: list[EventConfig] = []


class RigConfig(Table):
    name: str
    description: str = ""
    journal: JournalConfig = Field(default_factory=JournalConfig)
    mqtt: MqttConfig | None = None
    influxdb: InfluxConfig | None = None
    web: WebConfig | None = None
    devices: Tables = {}
    setpoints: dict[str, dict[str, SetpointConfig]] = {}
    derived: dict[str, Formulas] = {}
    controllers: dict[str, ControllerConfig] = {}
    interlocks: dict[str, InterlockConfig] = {}
    sequences: Tables = {}
    site: SiteConfig = Field(default_factory=SiteConfig)
    weather: WeatherConfig = Field(default_factory=WeatherConfig)
    plants: dict[str, PlantConfig] = {}
    simulation: SimulationConfig = Field(default_factory=SimulationConfig)
    scenarios: dict[str, ScenarioConfig] = {}
    summary: Formulas = {}
    analysis: AnalysisConfig = Field(default_factory=AnalysisConfig)
    sizing: dict[str, Any] = {}
