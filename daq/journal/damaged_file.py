"""A damaged journal, read row by row around the damage. The file is not changed."""

import shutil
import sqlite3
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from daq.journal import codec
from daq.journal.orphans import PAGE
from daq.journal.schema import DamagedJournal
from daq.journal.store import Store

_LAST_ID = 2**48
_PASSING = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN)
_PAGE_COUNT = slice(28, 32)  # in SQLite's header; with 0 there, it goes by the file's size


class DamagedFile:
    """Its methods raise OSError or sqlite3.Error only for a fault that may pass, unless they say otherwise."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.faults = 0  # how often damage has been met
        self._mended: Path | None = None

    def connect(self) -> sqlite3.Connection:
        """To be called within `around_damage`."""
        if not self.path.stat().st_size:
            raise DamagedJournal("the file is empty")  # SQLite would delete its log
        if not self._mended:
            try:
                with closing(_open(self.path)) as db:
                    db.execute("SELECT shift, channels, data FROM runs, layouts, chunks LIMIT 0")
            except (sqlite3.Error, UnicodeError) as error:
                if _may_pass(error):
                    raise
                self._mended = self._with_new_first_page()
        return _open(self._mended or self.path)

    def ids(self, db: sqlite3.Connection, table: str, least: int = 0) -> Iterator[int]:
        """Those of a table's rows that can be reached, in order, from `least` on."""
        while (number := self._id_from(db, table, least) or self._id_after_damage(db, table, least)) < _LAST_ID:
            yield number
            least = number + 1

    @contextmanager
    def around_damage(self) -> Iterator[None]:
        """Leaves the block at whatever a damaged file can cause, and notes that something was left out."""
        try:
            yield
        except Exception as error:
            if _may_pass(error):
                raise
            self.faults += 1

    def _id_from(self, db: sqlite3.Connection, table: str, least: int) -> int | None:
        """The id of the first row from `least` on, or None if damage is in the way."""
        if least >= _LAST_ID:
            return _LAST_ID
        with self.around_damage():
            query = f"SELECT rowid FROM {table} NOT INDEXED WHERE rowid >= ? ORDER BY rowid LIMIT 1"
            (number,) = db.execute(query, (least,)).fetchone() or (_LAST_ID,)
            if number < max(least, 1):
                raise DamagedJournal("the rows are out of order")
            return int(number)
        return None

    def _id_after_damage(self, db: sqlite3.Connection, table: str, bad: int) -> int:
        """One lost page can hide millions of ids, so this takes growing strides and then halves the last."""
        stride = 1
        while (number := self._id_from(db, table, good := bad + stride)) is None:
            bad, stride = good, stride + 1 + stride // 16
        while good - bad > 1:
            if nearer := self._id_from(db, table, middle := (bad + good) // 2):
                good, number = middle, nearer
            else:
                bad = middle
        return number

    def _with_new_first_page(self) -> Path:
        """A temporary copy. That page only says where the tables begin, which is the same in every journal."""
        folder = Path(tempfile.mkdtemp(prefix="wattrig-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        Store(folder / "empty.sqlite", None).close()
        page = bytearray((folder / "empty.sqlite").read_bytes()[:PAGE])
        page[_PAGE_COUNT] = bytes(4)
        copy = folder / "copy.sqlite"
        shutil.copyfile(self.path, copy)
        if (log := Path(f"{self.path}-wal")).exists():
            shutil.copyfile(log, f"{copy}-wal")
        with copy.open("r+b") as file:
            file.write(page)
        return copy


def check_chunk(data: bytes, packed: bool, first: int, last: int, size: int, width: int) -> None:
    """Only the data has a checksum, so the rest of its row and its channels must agree with it. Raises if not."""
    chunk = codec.decode(data, packed)
    if (first, last, size, width) != (min(chunk.times), max(chunk.times), len(chunk.values), chunk.width):
        raise DamagedJournal("a chunk does not fit its description")


def _open(path: Path) -> sqlite3.Connection:
    at_rest = "" if Path(f"{path}-wal").exists() else "&immutable=1"
    db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro{at_rest}", uri=True)
    # The first lets a file be read although its end is missing.
    db.executescript("PRAGMA writable_schema = ON; PRAGMA cell_size_check = ON")
    return db


def _may_pass(error: Exception) -> bool:
    return isinstance(error, OSError) or getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING
