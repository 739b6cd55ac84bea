"""What every table of a rig file or a profile shares: strict keys."""

from pydantic import BaseModel, ConfigDict


class StrictModel(BaseModel):
    """A table of a rig file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
