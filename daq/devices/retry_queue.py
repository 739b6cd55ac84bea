"""When the offline devices of one link are tried again, so that a healthy one waits behind one of them at most."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager


class RetryQueue:
    """One retry at a time, and never in the middle of another device's scan."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._under_way: set[asyncio.Event] = set()

    @contextmanager
    def working(self) -> Iterator[None]:
        """Around each attempt of a device that is not queueing."""
        self._under_way.add(ended := asyncio.Event())
        try:
            yield
        finally:
            self._under_way.remove(ended)
            ended.set()

    async def enter(self) -> None:
        await self._turn.acquire()
        try:
            for ended in list(self._under_way):
                await ended.wait()
        except BaseException:
            self._turn.release()
            raise

    def leave(self, rest: float) -> None:
        """The next retry comes no sooner than `rest` seconds from now."""
        asyncio.get_running_loop().call_later(rest, self._turn.release)
