"""The journal's files as files: who may write them, and what becomes of damaged ones."""

import fcntl
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

from daq.errors import RunError


def lock(path: Path) -> BinaryIO:
    """Makes us the journal's one writer, until the file that is returned is closed."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = Path(f"{path}-writer").open("ab")  # noqa: SIM115
    except OSError as error:
        raise RunError(f"cannot keep a journal in {path.parent}: {error.strerror}; set journal.path") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise RunError(f"another Wattrig is writing {path}; stop it, or set another journal.path") from None
    return file


def set_aside(path: Path) -> Path:
    """Renames a journal with its log, and gives the new name."""
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
    names = (path.with_stem(f"{path.stem}.damaged-{stamp}" + (f"-{n}" if n else "")) for n in count())
    aside = next(name for name in names if not name.exists() and not Path(f"{name}-wal").exists())
    for suffix in ("-wal", "-shm", ""):
        if Path(f"{path}{suffix}").exists():
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def receipt(aside: Path) -> Path:
    """The note that a damaged journal's backlog has been forwarded, as far as it could be read."""
    return aside.with_suffix(".forwarded.txt")


def awaiting_rescue(path: Path) -> list[Path]:
    """This journal's damaged predecessors that have no receipt."""
    return [aside for aside in sorted(path.parent.glob(f"{path.stem}.damaged-*.sqlite")) if not receipt(aside).exists()]
