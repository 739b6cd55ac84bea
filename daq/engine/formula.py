"""An expression at work on the latest values."""

import math

from daq.engine.process_image import NEVER, ProcessImage
from daq.engine.stateful_functions import STATEFUL_TYPES, Integral, StatefulFunction
from daq.rig.expressions import Expression, StatefulCall
from daq.rig.rig import Rig, pacing


class Formula:
    """An expression bound to the process image.

    `evaluate()` gives the value, or NaN. Whoever finds it good sets `good_at`.
    """

    def __init__(self, expression: Expression, rig: Rig, image: ProcessImage) -> None:
        def stateful(call: StatefulCall) -> StatefulFunction:
            argument, kind = Formula(call.argument, rig, image), STATEFUL_TYPES[call.function]
            owners = rig.owners_in(rig.mask(call.argument.slots))
            awaited = pacing(owners)
            if kind.needs_all_sources:
                awaited = [owner for owner in owners if owner.kind in ("device", "plant") or owner in awaited]
            pace = sum(1 << owner.index for owner in awaited)
            self.stateful_calls.append(kind(argument.evaluate, image, pace, argument.max_age, call.window))
            self.integrals += argument.integrals
            if isinstance(function := self.stateful_calls[-1], Integral):
                self.integrals.append(function)
            return function

        self.expression = expression
        self._image = image
        self._slots = expression.slots
        mask = rig.mask(self._slots)
        self.sources = -1 if expression.reads_clock or not mask else mask
        """The scans that call for a new value."""
        self.max_age = max(owner.max_age for owner in rig.owners_in(mask or -1))
        self.stateful_calls: list[StatefulFunction] = []
        self.integrals: list[Integral] = []
        """At any depth."""
        self.evaluate = expression.bind(image.values, image, stateful)
        self.good_at = NEVER

    @property
    def inputs_present(self) -> bool:
        return self._image.first_stale(self._slots) == math.inf

    def stale_at(self) -> float:
        """While it is NaN, when it turns stale: with its first stale input, or after being undefined for too long."""
        first = self._image.first_stale(self._slots)
        return self.good_at + self.max_age if first == math.inf else first
