"""The backlog of a journal that was set aside as damaged."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from daq.core.records import Event
from daq.journal import schema
from daq.journal.backlog import MOST_ROWS, MOST_VALUES, BacklogBatch, Chunk
from daq.journal.damaged_file import DamagedFile, check_chunk
from daq.journal.schema import DamagedJournal, OwnerLayout


class Recovery:
    """The backlog of a damaged journal.

    Hands out what InfluxDB lacks, oldest first. It holds nothing open between batches.
    """

    def __init__(self, path: Path) -> None:
        self.values = 0
        self.events = 0
        self._file = DamagedFile(path)
        self._next = {"chunks": 0, "events": 0}
        self._layouts: dict[int, OwnerLayout] = {}

    @property
    def whole(self) -> bool:
        """Whether everything so far could be read."""
        return not self._file.faults

    def take(self) -> BacklogBatch:
        """The next records. Raises OSError or sqlite3.Error only for a fault that may pass."""
        chunks: list[Chunk] = []
        events: list[tuple[int, str, Event]] = []
        before = dict(self._next)
        with self._file.around_damage(), closing(self._file.connect()) as db:
            enough = self.values + MOST_VALUES
            for number in self._unsent(db, "chunks"):
                with self._file.around_damage():
                    chunks.append(self._chunk(db, number))
                if self.values >= enough:
                    break
            for number in self._unsent(db, "events"):
                with self._file.around_damage():
                    events.append(self._event(db, number))
        return BacklogBatch(None, chunks, events, more=self._next != before)

    def _unsent(self, db: sqlite3.Connection, table: str) -> Iterator[int]:
        """The ids of those among the next rows that were not forwarded."""
        for number in islice(self._file.ids(db, table, self._next[table]), MOST_ROWS):
            self._next[table], sent = number + 1, None
            with self._file.around_damage():
                (sent,) = db.execute(f"SELECT sent FROM {table} WHERE id = ?", (number,)).fetchone()
            if sent != 1:
                yield number

    def _chunk(self, db: sqlite3.Connection, number: int) -> Chunk:
        key, packed, data, first, last, size, in_run = db.execute(
            "SELECT layout, packed, data, chunks.first, chunks.last, size, "
            "chunks.first >= runs.first AND chunks.last <= runs.last "
            "FROM chunks CROSS JOIN layouts ON layouts.id = layout CROSS JOIN runs ON runs.id = run "
            "WHERE chunks.id = ?",
            (number,),
        ).fetchone()
        if key not in self._layouts:
            (self._layouts[key],) = schema.read_layouts(db, "layouts.id = ?", key)
        layout = self._layouts[key]
        check_chunk(data, packed, first, last, size, len(layout.owner.channels))
        if not (in_run and isinstance(layout.shift, int)):
            raise DamagedJournal("a chunk does not fit its run")
        self.values += size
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
