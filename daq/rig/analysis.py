"""`[analysis]`: what `wattrig analyze` and `wattrig report` need to know of a rig. Options override these keys."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.settings import Duration, Period, Table

Area = Annotated[float, Field(ge=1e-4, le=1e7, description="In m².")]


class FluidKeys(Table):
    fluid: Literal["water", "propylene", "ethylene"] = "water"
    glycol: float | None = Field(None, gt=0, le=60, description="The share of glycol, in % by mass. Default: 40.")
    uncertainty: list[str] = Field([], description='Such as "area=1%", for what no calibration states.')


class CollectorKeys(Table):
    """A collector's own channels and area, where they are not those that all share."""

    outlet: str | None = None
    inlet: str | None = None
    flow: str | None = None
    area: Area | None = None


class CollectorAnalysis(CollectorKeys, FluidKeys):
    collectors: dict[str, CollectorKeys] = Field({}, max_length=50)
    irradiance: str | None = None
    ambient: str | None = None
    wind: str | None = None
    diffuse: str | None = None
    incidence: str | None = None
    tilt: float | str | None = Field(None, description="In degrees, or the channel that holds it.")
    azimuth: float | None = Field(None, ge=0, le=360)
    meter_at: Literal["inlet", "outlet"] = "inlet"
    b0: float = Field(0.1, ge=-0.5, le=0.5, description="Of the incidence angle modifier.")
    heat_capacity: float = Field(
        8000.0, ge=0, le=1e6, description="In J/(m²·K), for what a steady period still stores."
    )
    max_incidence: float = Field(30.0, gt=0, le=70)
    min_irradiance: float = Field(700.0, ge=50, le=1500)
    measurement_time: Annotated[Period, Field(ge=90, le=86400)] = 600.0
    conditioning_time: Annotated[Duration, Field(le=86400)] = 300.0
    loosen: float = Field(1.0, ge=0.1, le=100, description="Multiplies the limits on steadiness.")
    points: bool = Field(False, description="Each row is the mean of a steady period already.")


class TankAnalysis(FluidKeys):
    nodes: list[str] = Field([], max_length=200, description="From the top down, in layers of equal volume.")
    ambient: str | None = None
    volume: float | None = Field(None, ge=0.01, le=1e9, description="In litres.")
    height: float | None = Field(None, ge=0.01, le=100, description="In m.")
    areas: list[Area] = Field([], description="Of each node's wall. Default: those of a cylinder.")
    wall_conductivity: float = Field(0.0, ge=0, le=1000, description="What the wall adds to the fluid's, in W/(m·K).")


class AnalysisConfig(Table):
    collector: CollectorAnalysis | None = None
    tank: TankAnalysis | None = None
