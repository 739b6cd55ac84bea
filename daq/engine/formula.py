"""An expression at work on the latest values."""

import math
from collections.abc import Callable

from daq.engine.latest import NEVER, Latest
from daq.engine.memories import MEMORY_TYPES
from daq.rig.expressions import Expression, MemoryCall
from daq.rig.rig import Rig


class Formula:
    """`evaluate()` gives the value, or NaN. Whoever finds it good sets `good_at`."""

    __slots__ = ("_latest", "_slots", "evaluate", "good_at", "max_age", "sources")

    def __init__(self, expression: Expression, rig: Rig, latest: Latest) -> None:
        def memory(call: MemoryCall) -> Callable[[], float]:
            argument = Formula(call.argument, rig, latest)
            return MEMORY_TYPES[call.function](
                argument.evaluate, latest, argument.sources, argument.max_age, call.window
            )

        self._latest = latest
        self._slots = expression.slots
        mask = rig.mask(self._slots)
        self.sources = -1 if expression.reads_clock or not mask else mask
        """The scans that call for a new value."""
        self.max_age = max(owner.max_age for owner in rig.owners_in(mask or -1))
        self.evaluate = expression.bind(latest.values, latest, memory)
        self.good_at = NEVER

    @property
    def inputs_present(self) -> bool:
        return self._latest.first_stale(self._slots) == math.inf

    def stale_at(self) -> float:
        """While it is NaN, when it turns stale: with its first stale input, or after being undefined for too long."""
        first = self._latest.first_stale(self._slots)
        return self.good_at + self.max_age if first == math.inf else first
