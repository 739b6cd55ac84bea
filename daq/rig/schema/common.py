"""Types that several tables share."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from daq.rig.document import flatten

Tables = dict[str, dict[str, Any]]
Values = Annotated[dict[str, float], BeforeValidator(flatten)]
