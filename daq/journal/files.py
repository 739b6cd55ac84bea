"""The journal's files as files: who may write them, and what becomes of damaged ones."""

from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from daq.core.errors import RunError
from daq.journal.locking import FileLock


def lock(path: Path) -> FileLock:
    """Makes us the journal's one writer, until the lock is closed."""
    try:
        return FileLock(Path(f"{path}-writer"))
    except BlockingIOError:
        raise RunError(f"another Wattrig is writing {path}; stop it, or set another journal.path") from None
    except OSError as error:
        raise RunError(f"cannot keep a journal in {path.parent}: {error.strerror}; set journal.path") from None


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


def predecessors(path: Path) -> list[Path]:
    """The files that were this journal until they were set aside, oldest first."""
    return sorted(path.parent.glob(f"{path.stem}.damaged-*.sqlite"), key=lambda aside: aside.stem)


def awaiting_rescue(path: Path) -> list[Path]:
    """This journal's damaged predecessors that have no receipt."""
    return [aside for aside in predecessors(path) if not receipt(aside).exists()]
