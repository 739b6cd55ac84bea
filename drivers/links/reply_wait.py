"""When to give up waiting for a reply. No I/O."""

import math
from dataclasses import dataclass

LONGEST_REPLY = 4096  # bytes
_SLOWEST_BYTE = 0.04  # s, at 300 baud; a gateway does not tell the speed of its line
_LONGEST_ARRIVAL = 20.0  # s


@dataclass(slots=True)
class ReplyWait:
    """`timeout` limits the silence before the first byte, and then each silence within the reply.

    Noise cannot hold the link for ever: bytes must come as fast as on the slowest line, and no more than a reply has.
    """

    began: float
    timeout: float
    first_byte_at: float = math.inf
    last_byte_at: float = math.inf
    received: int = 0

    def heard(self, count: int, now: float) -> None:
        self.first_byte_at, self.last_byte_at = min(self.first_byte_at, now), now
        self.received += count

    def ends_at(self, unparsed: int) -> float:
        """Given the number of bytes that may be the start of the reply."""
        if not unparsed or not 0 < self.received <= LONGEST_REPLY:
            return self.began + self.timeout
        arrival = min(unparsed * _SLOWEST_BYTE, _LONGEST_ARRIVAL)
        return max(self.began, min(self.last_byte_at, self.first_byte_at + arrival)) + self.timeout
