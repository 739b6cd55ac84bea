"""--trace: every byte on every link, as a transcript that can become a test."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from daq.cli.console import Log
from daq.core.errors import InputError
from daq.devices.drivers import by_link
from daq.devices.poller import Poller


class Trace:
    """A line is the seconds since the start, the link's devices, > or <, the bytes in hex, and any text after #."""

    def __init__(self, log: Log | None) -> None:
        self._log = log
        self._start = time.monotonic()

    def attach(self, pollers: Mapping[str, Poller]) -> None:
        if self._log:
            for link, names in by_link({name: poller.driver for name, poller in pollers.items()}).items():
                link.trace = partial(self._note, self._log, ",".join(names))

    def _note(self, log: Log, devices: str, direction: str, data: bytes) -> None:
        text = data.decode("latin-1").strip()
        comment = f"  # {text}" if text.isascii() and text.isprintable() and len(text) > 1 else ""
        log.say(f"{time.monotonic() - self._start:.4f} {devices} {direction} {data.hex(' ').upper()}{comment}")


@contextmanager
def tracing(path: Path | None) -> Iterator[Trace]:
    if path is None:
        yield Trace(None)
        return
    try:
        file = path.open("w", buffering=1)
    except OSError as error:
        raise InputError(f"--trace: cannot write {path}: {error.strerror}") from None
    log = Log()
    log.show = lambda line: print(line, file=file)
    with file:
        try:
            yield Trace(log)
        finally:
            log.close()
