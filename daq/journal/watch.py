"""Notices that an open journal is no longer what its name leads to. SQLite would write on, to a file that is gone."""

import sqlite3
from pathlib import Path

from daq.journal.locking import identity, stamp
from daq.journal.store import Store


class Watch:
    """For the journal's thread. Make it after the store's first commit, when all three files exist."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._files = {path: identity(path) for path in (Path(f"{store.path}{end}") for end in ("", "-wal", "-shm"))}
        self.note()

    def note(self) -> None:
        """Takes the file as it is now for our own work."""
        self._stamp = stamp(self._store.path)

    def displaced(self) -> list[Path]:
        """Those of its files that were removed, moved or replaced."""
        return [path for path, ours in self._files.items() if identity(path) != ours]

    def check_content(self) -> None:
        """Raises DamagedJournal if another program has cut the file short, or copied something over it."""
        if stamp(self._store.path) != self._stamp:
            self._store.verify()

    def let_go(self) -> None:
        """Closes the store, with all that it has committed in its main file, wherever that is now."""
        store = self._store
        try:
            store.end(deadline=0)
            if store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                raise sqlite3.OperationalError("its log is gone, and a reader keeps it from being saved")
        except sqlite3.Error:
            if store.path not in self.displaced():
                raise
        store.close()
        # SQLite leaves these when the main file has moved, and would take them for those of the next file.
        for path in self._files.keys() - {store.path, *self.displaced()}:
            path.unlink(missing_ok=True)
