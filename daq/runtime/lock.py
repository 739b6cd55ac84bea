"""One process at a time may use a rig's hardware, and one its simulated journal."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from daq.errors import RunError
from daq.records import Source
from daq.rig.rig import Rig


class AlreadyRunning(RunError):
    pass


@contextmanager
def locked(rig: Rig, source: Source) -> Iterator[None]:
    """The kernel lets go when the process ends, however it ends."""
    try:
        rig.data_folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(rig.data_folder / f"{source}.lock", os.O_RDONLY | os.O_CREAT | os.O_CLOEXEC, 0o644)
    except OSError as error:
        raise RunError(f"cannot use {rig.data_folder}: {error.strerror}; choose another with journal.path") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            what = "already running, or being read," if source == "real" else "already being simulated"
            raise AlreadyRunning(f"{rig.name} is {what} from {rig.data_folder}; see `wattrig status`") from None
        yield
    finally:
        os.close(descriptor)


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
