"""What each request of the API may hold."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from daq.web.gate import Refusal
from simulators.faults import FaultKind

MAX_CHARTED = 32

_Name = Annotated[str, Field(max_length=130)]
_Lapse = Annotated[float | None, Field(ge=0.1, le=365 * 86400)]
_Moment = Annotated[float, Field(ge=0, le=4e9)]
_Names = Annotated[list[_Name], BeforeValidator(lambda text: [name for name in text.split(",") if name])]


class Command(BaseModel):
    """A JSON body. Nothing is coerced: "12" is not a set-point."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Set(Command):
    channel: _Name
    value: float | None
    seconds: _Lapse = None


class Mode(Command):
    controller: _Name
    manual: bool


class Reset(Command):
    interlock: _Name


class Sequence(Command):
    sequence: _Name
    action: Annotated[str, Field(max_length=20)]


class Safe(Command):
    held: bool = True


class Knob(Command):
    knob: _Name
    value: float | None


class Fault(Command):
    device: _Name
    kind: FaultKind | None
    seconds: _Lapse = None


class Span(BaseModel):
    """A query. Times are Unix seconds."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    start: _Moment = 0.0
    end: _Moment = 4e9

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end - self.start < 1e-3:
            raise ValueError("start must be before end")
        return self


class History(Span):
    start: _Moment
    end: _Moment
    channels: Annotated[_Names, Field(min_length=1, max_length=MAX_CHARTED)]
    points: int = Field(1000, ge=1, le=4000)


class Events(Span):
    last: int = Field(200, ge=1, le=2000)


class Download(Span):
    channels: _Names = []
    every: float | None = Field(None, ge=0.001, le=1e9)
    format: Literal["csv", "parquet", "xlsx"] = "csv"


Model = TypeVar("Model", bound=BaseModel)


def parsed(model: type[Model], given: bytes | dict[str, Any]) -> Model:
    try:
        return model.model_validate_json(given) if isinstance(given, bytes) else model.model_validate(given)
    except ValidationError as error:
        faults = [f"{'.'.join(map(str, each['loc'])) or 'request':.60}: {each['msg']}" for each in error.errors()[:3]]
        raise Refusal(400, "; ".join(faults)) from None
