"""An answer that all clients share, so that their number does not add to the work of the loop that runs control."""

import math
import time
from collections.abc import Callable

_SHORTEST = 0.1
_LONGEST = 2.0
_SHARE = 0.02


class CachedAnswer:
    """An answer that is costly to make.

    Made again only when asked for, and so seldom that making it takes a fiftieth of a core.
    """

    def __init__(self, make: Callable[[], bytes]) -> None:
        self._make = make
        self._body = b""
        self._good_until = -math.inf

    def get(self) -> bytes:
        if (now := time.monotonic()) >= self._good_until:
            began = time.thread_time()
            self._body = self._make()
            self._good_until = now + min(max((time.thread_time() - began) / _SHARE, _SHORTEST), _LONGEST)
        return self._body

    def expire(self) -> None:
        self._good_until = -math.inf
