"""Notices that an open journal is no longer what its name leads to. SQLite would write on, to a file that is gone."""

import os
import sqlite3
from pathlib import Path

from daq.journal.locking import identity, stamp
from daq.journal.store import Store


class FileMonitor:
    """A watch on the journal's files.

    For the journal's thread. Make it after the store's first commit, when all three files exist.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._log, self._index = Path(f"{store.path}-wal"), Path(f"{store.path}-shm")
        self._identities = {path: identity(path) for path in (store.path, self._log, self._index)}
        self.note()

    def note(self) -> None:
        """Takes the files as they are now for our own work."""
        self._stamps = {path: stamp(path) for path in self._identities}

    def check(self) -> str:
        """What has become of the files, if the store had to be closed for it. Raises if the main one is damaged."""
        gone, cut, written = [], [], []
        for path, ours in self._stamps.items():
            found = stamp(path)
            if not ours or not found or found.identity != self._identities[path]:
                gone.append(path)
            elif found.size < ours.size:
                cut.append(path)
            elif found != ours and path != self._index:  # which readers write too
                written.append(path)
        if self._index in cut:
            self._clear_index()
        store, outcome = self._store, "its records are saved, and the journal is opened again"
        try:
            if cut or written:
                store.verify()
            if not gone and not cut:
                return ""
            store.end(deadline=0)
            if store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                raise sqlite3.OperationalError("a reader keeps its log from being saved")
        except sqlite3.Error:
            if self._log in cut + written:
                self._clear_index()  # or closing would copy what is now in the log over sound records
            elif store.path not in gone:
                raise
            outcome = "the latest records, which only the log held, are lost, and the journal is opened again"
        store.close()
        if store.path in gone:
            outcome = "the run goes on under that name. Earlier records went with the old file, and are not forwarded"
            # SQLite leaves these when the main file has moved, and would take them for those of the next file.
            for path in {self._log, self._index}.difference(gone):
                path.unlink(missing_ok=True)
        what = "removed, moved or replaced" if gone else "cut short" if cut else "written over"
        return f"{(gone or cut or written)[0]} was {what}; {outcome}"

    def _clear_index(self) -> None:
        """SQLite then builds it anew, from what passes the log's checksums. It is mapped, so it must keep its size."""
        if (ours := self._stamps[self._index]) and identity(self._index) == self._identities[self._index]:
            os.truncate(self._index, 0)
            os.truncate(self._index, ours.size)
