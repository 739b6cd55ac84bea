"""Takes one outbox's notices to its receiver, at a pace that a person can follow, and through outages."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress

from daq.core.records import ReportEvent
from daq.sinks.notify.outbox import Notice, Outbox
from daq.sinks.notify.wording import Message, message_of

_LOOK_EVERY = 0.5
_GATHER = 1.0  # s, so that the alarms of one cause go in one message
_GAP = 10.0  # s between messages
_RETRY_PAUSES = (2.0, 5.0, 10.0, 20.0, 30.0, 60.0)


class Courier:
    """`sender` names the rig in each message. `send` says whether a message was taken."""

    def __init__(
        self, name: str, sender: str, outbox: Outbox, send: Callable[[Message], Awaitable[bool]], report: ReportEvent
    ) -> None:
        self._name, self._sender, self._outbox, self._send, self._report = name, sender, outbox, send, report
        self._clock = asyncio.get_running_loop().time
        self._finishing = asyncio.Event()
        self._down = False

    def finish(self) -> None:
        """Asks `deliver` to try once for all that waits, and both it and `beat` to return."""
        self._finishing.set()

    async def deliver(self) -> None:
        failures = 0
        while await self._pause(_LOOK_EVERY):
            if self._outbox.due(self._clock()) and await self._pause(_GATHER):
                failures = 0 if await self._tell(self._outbox.due(self._clock())) else failures + 1
                await self._pause(_RETRY_PAUSES[min(failures, len(_RETRY_PAUSES)) - 1] if failures else _GAP)
        await self._tell(dict(self._outbox.waiting))

    async def beat(self, period: float, state: Callable[[], str]) -> None:
        """Say at intervals that the service runs. A heartbeat is never kept for later."""
        pause = _LOOK_EVERY
        while await self._pause(pause):
            began = self._clock()
            taken = await self._try(Message(f"{self._sender}: heartbeat", f"{self._sender} {state()}"))
            pause = (period if taken else min(period, _RETRY_PAUSES[-1])) - (self._clock() - began)

    async def _tell(self, notices: Mapping[str, Notice]) -> bool:
        if notices and not await self._try(message_of(self._sender, notices)):
            return False
        self._outbox.delivered(notices, self._clock())
        return True

    async def _try(self, message: Message) -> bool:
        taken = await self._send(message)
        if taken and self._down:
            self._report("recovery", f"notify.{self._name}", "takes notices again")
        elif not taken and not self._down:
            self._report("outage", f"notify.{self._name}", "cannot be reached, or refuses; notices wait", "warning")
        self._down = not taken
        return taken

    async def _pause(self, seconds: float) -> bool:
        """False once it is to finish."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._finishing.wait()
        return not self._finishing.is_set()
