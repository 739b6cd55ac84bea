"""An expression at work on the latest values."""

import math

from daq.engine.latest import NEVER, Latest
from daq.engine.memories import MEMORY_TYPES, Memory
from daq.rig.expressions import Expression, MemoryCall
from daq.rig.rig import Rig, pacing


class Formula:
    """`evaluate()` gives the value, or NaN. Whoever finds it good sets `good_at`."""

    __slots__ = ("_latest", "_slots", "evaluate", "good_at", "max_age", "memories", "sources")

    def __init__(self, expression: Expression, rig: Rig, latest: Latest) -> None:
        def memory(call: MemoryCall) -> Memory:
            argument, kind = Formula(call.argument, rig, latest), MEMORY_TYPES[call.function]
            owners = rig.owners_in(rig.mask(call.argument.slots))
            awaited = pacing(owners)
            if kind.needs_all_sources:
                awaited = [owner for owner in owners if owner.kind in ("device", "plant") or owner in awaited]
            pace = sum(1 << owner.index for owner in awaited)
            self.memories.append(kind(argument.evaluate, latest, pace, argument.max_age, call.window))
            return self.memories[-1]

        self._latest = latest
        self._slots = expression.slots
        mask = rig.mask(self._slots)
        self.sources = -1 if expression.reads_clock or not mask else mask
        """The scans that call for a new value."""
        self.max_age = max(owner.max_age for owner in rig.owners_in(mask or -1))
        self.memories: list[Memory] = []
        self.evaluate = expression.bind(latest.values, latest, memory)
        self.good_at = NEVER

    @property
    def inputs_present(self) -> bool:
        return self._latest.first_stale(self._slots) == math.inf

    def stale_at(self) -> float:
        """While it is NaN, when it turns stale: with its first stale input, or after being undefined for too long."""
        first = self._latest.first_stale(self._slots)
        return self.good_at + self.max_age if first == math.inf else first
