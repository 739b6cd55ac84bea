"""Which instruments on a link may still send a late reply, and how long to allow for it. No I/O."""

from collections.abc import Hashable
from typing import NamedTuple

_LONGEST_WATCH = 4  # timeouts
_JITTER = 0.02


class Miss(NamedTuple):
    """A request whose reply may still come."""

    sent: float
    quiet_until: float


class Misses(dict[Hashable, Miss]):
    """The last miss of each peer that has not answered cleanly since."""

    def __init__(self) -> None:
        super().__init__()
        self._latencies: dict[Hashable, float] = {}

    def answered(self, peer: Hashable, latency: float) -> None:
        self._latencies[peer] = latency
        self.pop(peer, None)

    def watch_time(self, peer: Hashable, latency: float, now: float, timeout: float) -> float:
        """How long to listen for a second reply. If the first answers the missed request, the true one is as late.

        A reply as prompt as the link's usual ones is most likely true, so others are not kept waiting long for it.
        """
        shared = bool(self._latencies.keys() - {peer})
        if shared and latency <= 2 * max(self._latencies.values()) + _JITTER:
            return timeout
        return min(now - self[peer].sent + timeout, _LONGEST_WATCH * timeout)
