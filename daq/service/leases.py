"""Outputs that a script holds. Each lapses unless the script goes on renewing it, and so does not outlive it."""

import math
from typing import NamedTuple

from daq.engine.engine import Engine
from daq.engine.operator import OperatorCommands

LEASE = 3.0  # seconds


class _Lease(NamedTuple):
    script: str
    lapses_at: float


class Leases:
    """A renewal only puts off a lapse. It never takes back an output that was lost to a trip or to somebody else."""

    def __init__(self, engine: Engine, operator: OperatorCommands) -> None:
        self._engine, self._operator = engine, operator
        self._held: dict[str, _Lease] = {}

    def request(
        self, script: str, who: str, channel: str | None = None, value: float | None = None, end: bool = False
    ) -> str | None:
        """Take or hand back a `channel`; with none, renew all that the script holds, or `end` its leases now."""
        if channel is not None:
            return self._take(script, channel, value, f"a script of {who.removesuffix(' at the command line')}")
        guard, now = self._engine.guard, self._engine.image.now
        for key, lease in list(self._held.items()):
            output = guard.outputs.get(key)
            if output is None or output.lapses_at != lease.lapses_at:
                del self._held[key]
            elif lease.script == script:
                guard.lapse_at(output, now if end else now + LEASE)
                self._held[key] = _Lease(script, output.lapses_at)
        return None

    def _take(self, script: str, key: str, value: float | None, who: str) -> str | None:
        guard = self._engine.guard
        output = guard.outputs.get(key)
        # A pulse is undone by its device's stop. A stop itself, or a pulse of a device that has none, leaves nothing.
        momentary = output and output.pulse and (value == output.safe or not guard.stops_of(output.channel.owner))
        refusal = self._operator.set(key, value, who, math.inf if momentary else LEASE)
        if output and not refusal and math.isfinite(output.lapses_at):
            self._held[key] = _Lease(script, output.lapses_at)
        return refusal
