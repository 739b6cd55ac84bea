"""The values of a sequence that are expressions. Each is worked out as its step begins, and then kept."""

import math
from collections.abc import Sequence

from daq.engine.formula import Formula
from daq.engine.process_image import ProcessImage
from daq.rig.channels import check_range
from daq.rig.rig import Rig
from daq.rig.schema.sequence import StepConfig
from daq.rig.sequence_steps import Step


class WorkedValues:
    def __init__(self, steps: Sequence[Step], rig: Rig, image: ProcessImage) -> None:
        self._steps, self._rig, self._image = steps, rig, image
        self.saved: dict[str, dict[str, float]] = {}
        """By each step's index, as text, for the retained state."""

    def work_out(self, index: int) -> bool:
        """Whether the step has all its values. Raises ValueError for one that its output may not take."""
        if not (expressions := self._steps[index].values) or str(index) in self.saved:
            return True
        values = {key: Formula(each, self._rig, self._image).evaluate() for key, each in expressions.items()}
        if math.isnan(sum(values.values())):
            return False
        for key, value in values.items():
            check_range(self._rig.channels[key], value)
        self.saved[str(index)] = values
        return True

    def forget(self, index: int) -> None:
        self.saved.pop(str(index), None)

    def restore(self, saved: object) -> None:
        self.saved = saved if isinstance(saved, dict) else {}

    def config(self, index: int) -> StepConfig:
        """With numbers only. What has not been worked out, as in a point that was skipped, is left out."""
        step = self._steps[index]
        if not step.values:
            return step.config
        values = step.config.set | step.config.ramp | self.saved.get(str(index), {})
        numbers = {key: value for key, value in values.items() if not isinstance(value, str)}
        return step.config.model_copy(update={step.config.action: numbers})
