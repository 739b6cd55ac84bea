"""One process at a time may use a rig's hardware, and one its simulated journal."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from daq.core.errors import RunError
from daq.core.records import ReportEvent, Source
from daq.journal.locking import FileLock
from daq.rig.rig import Rig
from daq.service.ipc import Socket

UPKEEP_INTERVAL = 0.5
_MOST_REFUSALS = 12  # longer than `read` or `safe` keeps a lock


class AlreadyRunning(RunError):
    """Another process has the lock."""


def lock_path(rig: Rig, source: Source) -> Path:
    return rig.data_folder / f"{source}.lock"


def locked(rig: Rig, source: Source) -> FileLock:
    try:
        return FileLock(lock_path(rig, source))
    except BlockingIOError:
        what = "already running, or being read," if source == "real" else "already being simulated"
        raise AlreadyRunning(f"{rig.name} is {what} from {rig.data_folder}; see `wattrig status`") from None
    except OSError as error:
        raise RunError(f"cannot use {rig.data_folder}: {error.strerror}; choose another with journal.path") from None


@contextmanager
def borrowed(rig: Rig) -> Iterator[None]:
    """For a short visit to the hardware, which a data folder that cannot be used must not prevent."""
    with ExitStack() as stack:
        try:
            if rig.data_folder.exists():
                stack.enter_context(locked(rig, "real"))
        except AlreadyRunning:
            raise
        except RunError:
            pass
        yield


async def keep_up(locks: Sequence[FileLock], socket: Socket, report: ReportEvent, also: Callable[[], None]) -> None:
    """Puts back the locks and the socket if they are removed, so that the service is still alone and within reach.

    Runs until cancelled, and calls `also` after each repair. Raises RunError if a lock is taken for good.
    """
    folder, refusals, failing = socket.path.parent, 0, False

    def renew() -> tuple[list[str], bool]:
        return [lock.path.name for lock in locks if lock.renew()], socket.in_place()

    while True:
        await asyncio.sleep(UPKEEP_INTERVAL)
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
                await asyncio.to_thread(also)
                names = " and ".join(remade)
                report("recovery", "data folder", f"{names}: removed from {folder}, and made again", "warning")
