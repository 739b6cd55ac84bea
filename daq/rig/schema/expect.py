"""The keys of `[expect.NAME]`."""

from typing import Self

from pydantic import Field, model_validator

from daq.rig.schema.sequence import Tolerance
from drivers.durations import Duration, Period
from drivers.settings import StrictModel

_STEP_CHECKS = ("settling_time", "overshoot", "steady_error")
# Each kind, with the keys that it may have beyond those of all.
_KINDS = {
    "always": {"gaps"},
    "eventually": {"for"},
    "at_end": {"gaps"},
    "step": {"gaps", "target", "within", *_STEP_CHECKS},
}


class ExpectConfig(StrictModel):
    description: str = ""
    always: str = ""
    eventually: str = ""
    at_end: str = Field("", description="A comparison of figures, as in [summary], over the window.")
    step: str = Field("", description="What responds to a step that is made at `from`.")
    start: Duration = Field(0.0, alias="from")
    end: Period | None = Field(None, alias="to", description="Default: the end of the run.")
    span: Duration = Field(0.0, alias="for", description="How long `eventually` must stay true.")
    gaps: Duration = Field(0.0, description="The longest gap in the data that is passed over.")
    target: float | str | None = None
    within: Tolerance = Field((0.0, 0.02), description="The band that counts as settled. Default: 2 % of the step.")
    settling_time: Period | None = None
    overshoot: Tolerance | None = None
    steady_error: Tolerance | None = Field(None, description="Of the mean, from `settling_time` on.")

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind))

    @model_validator(mode="after")
    def _states_one_thing(self) -> Self:
        kinds = [kind for kind in _KINDS if getattr(self, kind)]
        if not kinds:
            raise ValueError(f"this expects nothing; give it one of {', '.join(_KINDS)}")
        if len(kinds) > 1:
            raise ValueError(f"an expectation states one thing; make separate ones of {' and '.join(kinds)}")
        given = {"for" if key == "span" else key for key in self.model_fields_set}
        if stray := sorted(given - {"description", "start", "end", self.kind} - _KINDS[self.kind]):
            raise ValueError(f"`{stray[0]}` does not go with `{self.kind}`")
        if self.end is not None and self.end <= self.start:
            raise ValueError("`to` must be later than `from`")
        for key, needed in (("for", self.span), ("settling_time", self.settling_time)):
            if needed and self.end is not None and needed >= self.end - self.start:
                raise ValueError(f"`{key}` must be shorter than the time between `from` and `to`")
        if self.step and self.target is None:
            raise ValueError("`step` needs a `target`: a number, or an expression such as a set-point")
        if self.step and not given & {*_STEP_CHECKS}:
            raise ValueError(f"`step` needs a limit: {', '.join(_STEP_CHECKS)}")
        if self.settling_time is None and (needy := sorted(given & {"within", "steady_error"})):
            raise ValueError(f"`{needy[0]}` needs a `settling_time`")
        return self
