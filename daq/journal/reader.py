"""Reading a journal, safely beside the service that writes it."""

import logging
import sqlite3
from collections.abc import Collection, Iterator, Sequence, Set
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.core.errors import InputError, RunError, suggest
from daq.core.records import Event, Owner, Scan, Source, iso
from daq.core.rows import Column, Rows
from daq.journal import codec, schema
from daq.journal.merge import Part, merge
from daq.journal.overview import Overview, OverviewBuilder
from daq.journal.schema import EARLIEST, LATEST, OwnerLayout

log = logging.getLogger(__name__)

_NOT_REPLACED = """NOT virtual_time OR NOT EXISTS (
    SELECT 1 FROM main.runs AS later
    WHERE later.virtual_time AND later.id > run.id AND later.first < run.last AND later.last > run.first
)"""


class Run(NamedTuple):
    id: int
    rig: str
    first: int
    last: int
    version: str  # of Wattrig
    rig_text: str
    closed: bool  # False while it runs, or if it was cut short


class _Selection(NamedTuple):
    """The wanted channels of one layout: their positions in its scans, and their places among the columns."""

    layout: OwnerLayout
    positions: list[int]
    places: list[int]


class _Entry(NamedTuple):
    first: int
    id: int
    selection: _Selection
    plain: bytes | None  # read at once, since the service will soon replace it


class JournalReader:
    """A read-only view of a journal.

    Times are nanoseconds of UTC; `start` is included, `end` is not, and None leaves that side open.

    `channels` are keys such as "dcdc.voltage", or owners' names. A channel that was recorded in two units has a
    column for each. The reader holds nothing open, and may be used from any thread.

    It reads the runs whose ids are in `runs`. By default that is all of them, except that a run in virtual time is
    replaced by a later one that overlaps it: they are two experiments, and must not be mixed.
    """

    def __init__(self, data_folder: Path, source: Source, runs: Collection[int] | None = None) -> None:
        self.source = source
        self.path = schema.journal_path(data_folder, source)
        if not self.path.is_file():
            other: Source = "real" if source == "sim" else "sim"
            hint = "run the rig first"
            if schema.journal_path(data_folder, other).is_file():
                hint = "there is a simulated one: add --sim" if other == "sim" else "there is a real one: drop --sim"
            raise InputError(f"there is no journal of {source} runs in {data_folder}; {hint}")
        self._wanted = _NOT_REPLACED
        self._told_of_rigs = False
        if runs is not None:
            known = [run.id for run in self.runs()]
            for run in set(runs) - set(known):
                raise InputError(f"{self.path} has no run {run}; its latest are {', '.join(map(str, known[-20:]))}")
            self._wanted = f"id IN ({','.join(str(int(run)) for run in runs)})"

    def runs(self) -> list[Run]:
        """Every run in the journal, whether it is read or not."""
        with self._snapshot() as db:
            rows = db.execute(
                "SELECT id, rig, first + shift, last + shift, version, text, closed "
                "FROM main.runs JOIN rig_files ON run = id ORDER BY id"
            )
            return [Run(*row)._replace(closed=bool(row[-1])) for row in rows]

    def owners(self, start: int | None = None, end: int | None = None) -> list[Owner]:
        """The owners of each run in turn, with their periods and channels."""
        with self._snapshot() as db:
            return [layout.owner for layout in _layouts(db, *_span(start, end))]

    def columns(
        self, start: int | None = None, end: int | None = None, channels: Sequence[str] | None = None
    ) -> list[Column]:
        """The columns of `blocks` and `overview`, given the same arguments."""
        with self._snapshot() as db:
            return _select(db, *_span(start, end), channels)[0]

    def events(self, start: int | None = None, end: int | None = None, last: int | None = None) -> list[Event]:
        """In order of time; with `last`, only so many of the latest."""
        with self._snapshot() as db:
            rows = db.execute(
                "SELECT time + shift, kind, subject, message, level FROM runs CROSS JOIN events ON run = runs.id "
                "WHERE time >= ? - shift AND time < ? - shift ORDER BY 1 DESC LIMIT ?",
                (*_span(start, end), -1 if last is None else last),
            )
            return [Event(*row) for row in rows][::-1]

    def blocks(
        self, start: int | None = None, end: int | None = None, channels: Sequence[str] | None = None
    ) -> Iterator[Rows]:
        """A row for each time at which a wanted owner was scanned; the other owners' cells in it are NaN."""
        start, end = _span(start, end)
        with self._snapshot() as db:
            columns, selections = _select(db, start, end, channels)
            entries = _entries(db, selections, start, end)
        self._tell_of_rigs(entries)
        return merge(self._parts(entries, start, end), len(columns))

    def scans(self, owner: str, start: int | None = None, end: int | None = None) -> Iterator[Scan]:
        """One owner's scans with the reasons for their missing values, in order of time unless the clock went back."""
        start, end = _span(start, end)
        with self._snapshot() as db:
            entries = _entries(db, _select(db, start, end, [owner])[1], start, end)
        for entry, chunk in self._chunks(entries, whole=True):
            layout, width, changes = entry.selection.layout, chunk.width, dict(chunk.reasons)
            reasons = changes.get(0, {})
            for row, time in enumerate(chunk.times):
                reasons = changes.get(row, reasons)
                if start <= time + layout.shift < end:
                    values = chunk.values[row * width : (row + 1) * width].tolist()
                    yield Scan(layout.owner, time + layout.shift, values, reasons)

    def overview(self, start: int, end: int, channels: Sequence[str] | None = None, points: int = 1000) -> Overview:
        """The least, greatest and mean in each of `points` equal intervals."""
        start, end = _span(start, end)
        with self._snapshot() as db:
            columns, selections = _select(db, start, end, channels)
            builder = OverviewBuilder(columns, start, end, points)
            rolled_up = {each.layout.id for each in selections if builder.add_rollups(db, *each)}
            entries = _entries(db, selections, start, end, plain_only=rolled_up)
        for part in self._parts(entries, start, end):
            builder.add_scans(part)
        return builder.result()

    def _tell_of_rigs(self, entries: list[_Entry]) -> None:
        """A rig that was renamed cannot be told from two that share a journal, so the user must judge."""
        since = {entry.selection.layout.rig: entry.first for entry in reversed(entries)}
        if len(since) > 1 and not self._told_of_rigs:
            self._told_of_rigs = True
            rigs = ", ".join(f'"{rig}" from {iso(since[rig])}' for rig in sorted(since, key=since.__getitem__))
            log.warning(
                "%s: these records are of rigs with different names: %s; --from and --to part them", self.path, rigs
            )

    def _parts(self, entries: list[_Entry], start: int, end: int) -> Iterator[Part]:
        for entry, chunk in self._chunks(entries, whole=False):
            layout, _, places = entry.selection
            times = np.array(chunk.times, np.int64) + layout.shift
            values = np.frombuffer(chunk.values).reshape(len(times), len(places))
            order = np.argsort(times, kind="stable")
            order = order[(times[order] >= start) & (times[order] < end)]
            values = np.where(np.isfinite(values), values, np.nan)
            yield Part(entry.first, layout.run, places, times[order], values[order])

    def _chunks(self, entries: list[_Entry], whole: bool) -> Iterator[tuple[_Entry, codec.Chunk]]:
        # Short transactions: a long one would keep the service's log from being reused.
        for offset in range(0, len(entries), 32):
            some = entries[offset : offset + 32]
            with self._snapshot() as db:
                query = f"SELECT id, data FROM chunks WHERE id IN ({','.join('?' * len(some))})"
                stored = dict(db.execute(query, [entry.id for entry in some]))
            for entry in some:
                if (data := entry.plain or stored.get(entry.id)) is None:
                    continue  # deleted since, to make room
                try:
                    yield entry, codec.decode(data, entry.plain is None, None if whole else entry.selection.positions)
                except codec.DamagedChunk:
                    name = entry.selection.layout.owner.name
                    log.warning("%s: scans of %s from %s are damaged, and left out", self.path, name, iso(entry.first))

    @contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(self._connect()) as db:
                db.execute("PRAGMA temp_store = MEMORY")
                db.execute("BEGIN")
                if schema.check_format(db, self.path):
                    # This hides the real table from every query.
                    db.execute(f"CREATE TEMP TABLE runs AS SELECT * FROM main.runs AS run WHERE {self._wanted}")
                    yield db
                    return
            with closing(sqlite3.connect(":memory:")) as db:  # the service is only now making the file
                db.executescript(schema.TABLES)
                yield db
        except sqlite3.Error as error:
            raise RunError(f"cannot read the journal {self.path}: {error}") from None

    def _connect(self) -> sqlite3.Connection:
        uri = f"{self.path.resolve().as_uri()}?mode=ro"
        db = sqlite3.connect(uri, uri=True)
        try:
            db.execute("PRAGMA schema_version")
        except sqlite3.Error as error:
            db.close()
            # In a folder that we may not write, SQLite can read a file with no log only if told that it is at rest.
            if schema.is_damage(error) or Path(f"{self.path}-wal").exists():
                raise
            return sqlite3.connect(f"{uri}&immutable=1", uri=True)
        return db


def _span(start: int | None, end: int | None) -> tuple[int, int]:
    start, end = EARLIEST if start is None else int(start), LATEST if end is None else int(end)
    return min(max(start, EARLIEST), LATEST), min(max(end, EARLIEST), LATEST)


def _layouts(db: sqlite3.Connection, start: int, end: int) -> list[OwnerLayout]:
    return schema.read_layouts(db, "last + shift >= ? AND first + shift < ?", start, end)


def _select(
    db: sqlite3.Connection, start: int, end: int, channels: Sequence[str] | None
) -> tuple[list[Column], list[_Selection]]:
    layouts = _layouts(db, start, end)
    by_owner: dict[str, dict[Column, None]] = {}
    for layout in layouts:
        known = by_owner.setdefault(layout.owner.name, {})
        known.update((Column(channel.key, channel.unit), None) for channel in layout.owner.channels)
    columns = [column for known in by_owner.values() for column in known]
    if channels is not None:
        named = {owner: list(known) for owner, known in by_owner.items()}
        for column in columns:
            named.setdefault(column.name, []).append(column)
        if absent := [name for name in channels if name not in named]:
            _refuse_unknown(db, absent)
        columns = list(dict.fromkeys(column for name in channels for column in named.get(name, ())))
    place_of = {column: place for place, column in enumerate(columns)}
    selections = []
    for layout in layouts:
        places = [place_of.get(Column(channel.key, channel.unit)) for channel in layout.owner.channels]
        if wanted := {position: place for position, place in enumerate(places) if place is not None}:
            selections.append(_Selection(layout, list(wanted), list(wanted.values())))
    return columns, selections


def _refuse_unknown(db: sqlite3.Connection, names: list[str]) -> None:
    """A channel that only other times have is just empty; one that was never recorded is a mistake."""
    owners = [layout.owner for layout in _layouts(db, EARLIEST, LATEST)]
    known = {owner.name for owner in owners} | {channel.key for owner in owners for channel in owner.channels}
    for name in names:
        if name not in known:
            raise InputError(f'the journal has no channel "{name:.100}"; {suggest(name, known)}')


def _entries(
    db: sqlite3.Connection, selections: list[_Selection], start: int, end: int, plain_only: Set[int] = frozenset()
) -> list[_Entry]:
    """The chunks that hold the selected channels between two times, by their first time."""
    entries = []
    by_layout = {selection.layout.id: selection for selection in selections}
    for number, layout in db.execute("SELECT id, layout FROM chunks INDEXED BY chunks_plain WHERE NOT packed"):
        if selection := by_layout.get(layout):
            shift = selection.layout.shift
            query = "SELECT first, data FROM chunks WHERE id = ? AND last >= ? AND first < ?"
            for first, data in db.execute(query, (number, start - shift, end - shift)):
                entries.append(_Entry(first + shift, number, selection, data))
    for layout in by_layout.keys() - plain_only:
        selection = by_layout[layout]
        shift = selection.layout.shift
        query = "SELECT first, id FROM chunks WHERE packed AND layout = ? AND last >= ? AND first < ?"
        rows = db.execute(query, (layout, start - shift, end - shift))
        entries += [_Entry(first + shift, number, selection, None) for first, number in rows]
    return sorted(entries, key=lambda entry: entry[:2])
