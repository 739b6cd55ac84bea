"""Tells systemd that the service is ready, alive or stopping (sd_notify(3)). Does nothing elsewhere."""

import asyncio
import math
import os
import socket
from contextlib import suppress

_STOP_GRACE = 30.0


class Systemd:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        self._interval = int(watchdog) / 4e6 if watchdog.isdecimal() else math.inf
        self._next_feed = 0.0 if watchdog.isdecimal() else math.inf

    def tell(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as sender:
                sender.sendto(state.encode(), self._address)

    async def stopping(self) -> None:
        """Runs until cancelled, and keeps systemd from killing a stop that is still writing."""
        self.tell("STOPPING=1")
        while True:
            await asyncio.sleep(_STOP_GRACE / 3)
            self.tell(f"EXTEND_TIMEOUT_USEC={_STOP_GRACE * 1e6:.0f}")

    def feed(self, now: float) -> None:
        """For the cycle to call, so that a service whose cycle has stopped is restarted."""
        if now >= self._next_feed:
            self._next_feed = now + self._interval
            self.tell("WATCHDOG=1")
