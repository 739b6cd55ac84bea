"""The runs of a sweep that are finished, kept on disk so that it can be taken up again."""

import fcntl
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from daq.core.errors import InputError


class Outcome(NamedTuple):
    figures: dict[str, float]
    verdicts: dict[str, bool]
    failure: str = ""
    notices: list[str] = []


class Ledger:
    """A line of JSON for each run, in the plan's order."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.count = whole = 0
        file.seek(0)
        for line in file:
            if not _is_whole(line):  # torn by a power cut or a full disk
                break
            self.count, whole = self.count + 1, whole + len(line)
        file.truncate(whole)

    def add(self, outcome: Outcome) -> None:
        self._file.write(json.dumps(outcome).encode() + b"\n")
        self._file.flush()
        self.count += 1

    def __iter__(self) -> Iterator[Outcome]:
        self._file.seek(0)
        return (Outcome(*json.loads(line)) for line in self._file)


@contextmanager
def open_ledger(out: Path, digest: str) -> Iterator[Ledger]:
    """Only the very same sweep finds it again. It is removed when the block ends well."""
    path = out.with_name(f"{out.name[:100]}.{digest[:12]}.unfinished")
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{out}: this sweep is running already") from None
        yield Ledger(file)
        path.unlink()


def _is_whole(line: bytes) -> bool:
    try:
        Outcome(*json.loads(line))
    except (ValueError, TypeError):
        return False
    return line.endswith(b"\n")
