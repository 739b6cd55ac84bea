"""One file of a rig's record, for reading: the journal, or one that was set aside as damaged before it."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from daq.core.errors import RunError
from daq.journal import files, schema
from daq.journal.salvage import Salvage, salvage
from daq.journal.schema import DamagedJournal


class FoundDamaged(Exception):
    """A file that seemed sound is not. From now on it is read around the damage, so the read can be made again."""


class Volume:
    """Each file counts its runs from 1, and `runs_before` makes one series of them."""

    def __init__(self, path: Path, runs_before: int, salvaged: Salvage | None = None) -> None:
        self.path = path
        self.runs_before = runs_before
        self.salvaged = salvaged
        self.wanted = "1"  # a condition on `runs AS run`

    @contextmanager
    def snapshot(self) -> Iterator[sqlite3.Connection]:
        """In which `runs` has only those that are wanted, and `main.runs` has all. Raises FoundDamaged or RunError."""
        try:
            with closing(self.salvaged.connect() if self.salvaged else self._connect()) as db:
                db.execute("PRAGMA temp_store = MEMORY")
                db.execute("BEGIN")
                if self.salvaged or schema.check_format(db, self.path):
                    # This hides the real table from every query.
                    db.execute(f"CREATE TEMP TABLE runs AS SELECT * FROM main.runs AS run WHERE {self.wanted}")
                    yield db
                    return
            with closing(sqlite3.connect(":memory:")) as db:  # the service is only now making the file
                db.executescript(schema.TABLES)
                yield db
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if not self.salvaged and schema.is_damage(error):
                self.salvaged = _salvaged(self.path)
                if self.salvaged.last_run or self.runs_before:
                    raise FoundDamaged from None
                self.salvaged = None
            raise RunError(f"cannot read the journal {self.path}: {error}") from None

    def check(self) -> None:
        """Looks through a small file for damage that a query would pass in silence, such as a wrong index."""
        if self.salvaged or self.path.stat().st_size >= schema.CHECKED_SIZE:
            return
        with self.snapshot() as db:
            if (verdict := db.execute("PRAGMA main.integrity_check(1)").fetchone()[0]) != "ok":
                raise DamagedJournal(" ".join(verdict.split()))

    def packed(self, ids: Sequence[int]) -> dict[int, bytes]:
        """The data of those of these chunks that have not been deleted since, to make room."""
        if self.salvaged:
            return self.salvaged.packed(ids)
        try:
            with self.snapshot() as db:
                return dict(db.execute(f"SELECT id, data FROM chunks WHERE id IN ({','.join('?' * len(ids))})", ids))
        except FoundDamaged:
            return self.packed(ids)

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


def volumes(journal: Path) -> list[Volume]:
    """Oldest first."""
    found, runs = [], 0
    for aside in files.predecessors(journal):
        salvaged = _salvaged(aside)
        found.append(Volume(aside, runs, salvaged))
        runs += salvaged.last_run
    return [*found, Volume(journal, runs)] if journal.is_file() else found


def _salvaged(path: Path) -> Salvage:
    try:
        return salvage(path)
    except (OSError, sqlite3.Error) as error:
        raise RunError(f"cannot read the damaged journal {path}: {error}") from None
