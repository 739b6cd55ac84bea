"""One process at a time may use a rig's hardware, and one its simulated journal."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from daq.errors import RunError
from daq.journal.locking import FileLock
from daq.records import Source
from daq.rig.rig import Rig


class AlreadyRunning(RunError):
    pass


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
