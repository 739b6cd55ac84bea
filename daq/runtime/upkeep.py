"""Puts back a service's locks and socket if they are removed, so that it can still be reached and is still alone."""

import asyncio
from collections.abc import Callable, Sequence

from daq.engine.guard import Report
from daq.errors import RunError
from daq.journal.locking import FileLock
from daq.runtime.control import Socket

INTERVAL = 0.5
_MOST_REFUSALS = 12  # longer than `read` or `safe` keeps a lock


async def keep_up(locks: Sequence[FileLock], socket: Socket, report: Report, also: Callable[[], None] | None) -> None:
    """Runs until cancelled, and calls `also` after each repair. Raises RunError if a lock is taken for good."""
    folder, refusals, failing = socket.path.parent, 0, False

    def renew() -> tuple[list[str], bool]:
        return [lock.path.name for lock in locks if lock.renew()], socket.in_place()

    while True:
        await asyncio.sleep(INTERVAL)
        try:
            remade, in_place = await asyncio.to_thread(renew)
            if not in_place:
                await socket.open()
                remade.append(socket.path.name)
        except BlockingIOError:
            if (refusals := refusals + 1) >= _MOST_REFUSALS:
                raise RunError(f"its lock in {folder} was removed, and another process has taken the rig") from None
        except OSError as error:
            if not failing:
                message = f"cannot make the lock and socket in {folder} again: {error.strerror}"
                report("outage", "data folder", f"{message}; no command can reach this service", "error")
            failing = True
        else:
            refusals, failing = 0, False
            if remade:
                if also:
                    also()
                names = " and ".join(remade)
                report("recovery", "data folder", f"{names}: removed from {folder}, and made again", "warning")
