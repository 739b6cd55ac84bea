"""The keys of derived channels, set-points, controllers and interlocks."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from daq.rig.schema.common import Values
from drivers.durations import Duration, Period
from drivers.settings import StrictModel


class DerivedConfig(StrictModel):
    expr: str
    unit: str = ""
    description: str = ""
    labels: dict[int, str] = {}


Formulas = dict[str, Annotated[DerivedConfig, BeforeValidator(lambda x: {"expr": x} if isinstance(x, str) else x)]]


class SetpointConfig(StrictModel):
    unit: str = ""
    description: str = ""
    labels: dict[int, str] = {}
    min: float
    max: float
    safe: float
    slew: float | None = Field(None, gt=0)
    retain: bool = Field(False, description="An operator's value outlasts a restart.")


class BlockConfig(StrictModel):
    """A controller or a plant. Any other key is a parameter of its class."""

    model_config = ConfigDict(extra="allow")

    type: str
    description: str = ""
    period: Period | None = None
    inputs: dict[str, Any] = {}


class ControllerConfig(BlockConfig):
    outputs: dict[str, Any] = {}


class InterlockConfig(StrictModel):
    when: str
    set: Values = Field(min_length=1)
    description: str = ""
    delay: Duration = Field(0.0, description="How long `when` must hold before it trips.")
    hysteresis: float = Field(0.0, ge=0, description="How far back a comparison must go before it clears.")
    latch: bool = Field(False, description="Stays tripped until reset, even across a restart.")
