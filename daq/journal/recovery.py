"""The backlog of a journal that was set aside as damaged, read around the damage. The file is not changed."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from daq.core.records import Event
from daq.journal import codec, schema
from daq.journal.backlog import MOST_ROWS, MOST_VALUES, BacklogBatch, Chunk
from daq.journal.schema import DamagedJournal, OwnerLayout

_LAST_ID = 2**48
_PASSING = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN)


class Recovery:
    """The backlog of a damaged journal.

    Hands out what InfluxDB lacks, oldest first. It holds nothing open between batches.
    """

    def __init__(self, path: Path) -> None:
        self.values = 0
        self.events = 0
        self.whole = True  # whether everything so far could be read
        self._path = path
        self._next = {"chunks": 0, "events": 0}
        self._layouts: dict[int, OwnerLayout] = {}

    def take(self) -> BacklogBatch:
        """The next records. Raises OSError or sqlite3.Error only for a fault that may pass."""
        chunks: list[Chunk] = []
        events: list[tuple[int, str, Event]] = []
        with self._around_damage(), closing(self._connect()) as db:
            enough = self.values + MOST_VALUES
            for number in self._unsent(db, "chunks"):
                with self._around_damage():
                    chunks.append(self._chunk(db, number))
                if self.values >= enough:
                    break
            for number in self._unsent(db, "events"):
                with self._around_damage():
                    events.append(self._event(db, number))
            return BacklogBatch(None, chunks, events, more=min(self._next.values()) < _LAST_ID)
        return BacklogBatch(None, chunks, events, more=False)

    def _connect(self) -> sqlite3.Connection:
        if not self._path.stat().st_size:
            raise DamagedJournal("the file is empty")  # SQLite would delete its log
        at_rest = "" if Path(f"{self._path}-wal").exists() else "&immutable=1"
        db = sqlite3.connect(f"{self._path.resolve().as_uri()}?mode=ro{at_rest}", uri=True)
        # The first lets a file be read although its end is missing.
        db.executescript("PRAGMA writable_schema = ON; PRAGMA cell_size_check = ON")
        return db

    def _unsent(self, db: sqlite3.Connection, table: str) -> Iterator[int]:
        """The ids of those among the next rows that were not forwarded."""
        for _ in range(MOST_ROWS):
            if self._next[table] >= _LAST_ID:
                return
            number, sent = self._row(db, table, self._next[table]) or self._row_after_damage(db, table)
            self._next[table] = number + 1
            if not sent:
                yield number

    def _row(self, db: sqlite3.Connection, table: str, least: int) -> tuple[int, bool] | None:
        """The id of the first row from `least` on, and whether it was sent; or None if damage is in the way."""
        if least >= _LAST_ID:
            return _LAST_ID, True
        with self._around_damage():
            query = f"SELECT id, sent FROM {table} NOT INDEXED WHERE id >= ? ORDER BY id LIMIT 1"
            number, sent = db.execute(query, (least,)).fetchone() or (_LAST_ID, 1)
            if number < least:
                raise DamagedJournal("the rows are out of order")
            return number, sent == 1
        return None

    def _row_after_damage(self, db: sqlite3.Connection, table: str) -> tuple[int, bool]:
        """One lost page can hide millions of ids, so this takes growing strides and then halves the last."""
        bad, stride = self._next[table], 1
        while (row := self._row(db, table, good := bad + stride)) is None:
            bad, stride = good, stride + 1 + stride // 16
        while good - bad > 1:
            if nearer := self._row(db, table, middle := (bad + good) // 2):
                good, row = middle, nearer
            else:
                bad = middle
        return row

    def _chunk(self, db: sqlite3.Connection, number: int) -> Chunk:
        """Only the data has a checksum, so the rest of its row, its channels and its run must agree with it."""
        key, packed, data, *claims, in_run = db.execute(
            "SELECT layout, packed, data, chunks.first, chunks.last, size, "
            "chunks.first >= runs.first AND chunks.last <= runs.last "
            "FROM chunks CROSS JOIN layouts ON layouts.id = layout CROSS JOIN runs ON runs.id = run "
            "WHERE chunks.id = ?",
            (number,),
        ).fetchone()
        if key not in self._layouts:
            (self._layouts[key],) = schema.read_layouts(db, "layouts.id = ?", key)
        layout, chunk = self._layouts[key], codec.decode(data, packed)
        fits = claims == [min(chunk.times), max(chunk.times), len(chunk.values)]
        if not (fits and in_run and chunk.width == len(layout.owner.channels) and isinstance(layout.shift, int)):
            raise DamagedJournal("a chunk does not fit its description")
        self.values += len(chunk.values)
        return Chunk(number, layout, packed, data)

    def _event(self, db: sqlite3.Connection, number: int) -> tuple[int, str, Event]:
        rig, *fields = db.execute(
            "SELECT rig, time + shift, kind, subject, message, level FROM events CROSS JOIN runs ON runs.id = run "
            "WHERE events.id = ? AND time BETWEEN first AND last",
            (number,),
        ).fetchone()
        if not isinstance(fields[0], int) or not all(isinstance(text, str) for text in fields[1:]):
            raise DamagedJournal("an event is not whole")
        self.events += 1
        return number, rig, Event(*fields)

    @contextmanager
    def _around_damage(self) -> Iterator[None]:
        """Leaves the block at whatever a damaged file can cause, and notes that something was left out."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING:
                raise
            self.whole = False
