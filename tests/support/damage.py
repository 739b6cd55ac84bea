"""Damage to a journal's file, of the kind that a failing SD card does."""

import sqlite3
from contextlib import closing

PAGE = 4096


def overwrite(path, page, content=bytes(PAGE)):
    """Pages count from 1."""
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(content)


def spoil(path, name):
    """Zeroes the first page of a table or an index."""
    with closing(sqlite3.connect(path)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (name,)).fetchone()
    overwrite(path, page)
