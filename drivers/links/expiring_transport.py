"""What a stream link needs of an open port: that nothing which it has given up is delivered later."""

from typing import Protocol

LAST_WORDS = 0.5
"""The seconds that an orderly close gives a command to leave."""


class ExpiringTransport(Protocol):
    def write(self, data: bytes) -> None: ...

    def expire_after(self, seconds: float) -> None:
        """Have the system discard what is undelivered for this long, where it can, even if this process is frozen."""

    def discard_unsent(self) -> None:
        """Drop what is still waiting to leave, where that can be done with the port open."""

    def is_closing(self) -> bool: ...

    def close(self) -> None:
        """Close, giving what was written `LAST_WORDS` to leave."""

    def abort(self) -> None:
        """Close, and discard what has not left."""
