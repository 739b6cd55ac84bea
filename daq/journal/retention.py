"""Making room in a journal: what has been forwarded goes first, and the rest is counted."""

import shutil
import time
from typing import NamedTuple

from daq.journal import rollups
from daq.journal.schema import LATEST
from daq.journal.store import Store

_SHARE = 0.8  # of the cap that records may fill; the rest is for SQLite's log and the next commit
_FORWARDED_ROOM = 3_200_000_000  # bytes; with no cap, what InfluxDB has is kept up to this size
DISK_RESERVE = 200_000_000  # bytes of the disk that are left for the latches, the logs and the system
_SLACK = 8_000_000  # bytes kept free inside a file that may not grow, for the next commit


class Loss(NamedTuple):
    """What was deleted although no database had it."""

    values: int = 0
    events: int = 0

    def plus(self, other: "Loss") -> "Loss":
        return Loss(self.values + other.values, self.events + other.events)


def room_in(store: Store) -> int:
    """The bytes that records may fill: a share of the cap or, with none, what the disk can spare.

    When another program fills the disk the journal stops growing, but gives up none of its room. One that is smaller
    than the reserve is not to blame, and may use it.
    """
    if store.max_size is not None:
        return int(store.max_size * _SHARE)
    spare = max(0, shutil.disk_usage(store.path.parent).free - DISK_RESERVE)
    return max(DISK_RESERVE, store.pages()[0] + spare - _SLACK)


def room_left(store: Store) -> int:
    """The bytes that can still be recorded before something is lost."""
    size, used = store.pages()
    return min(room_in(store), size + shutil.disk_usage(store.path.parent).free) - used


def make_room(store: Store, deadline: float, forwarding: bool) -> Loss:
    """Deletes the oldest records until the rest fit, or until the monotonic `deadline`."""
    room, loss = room_in(store), Loss()
    for_copies = min(room, _FORWARDED_ROOM) if forwarding and store.max_size is None else room
    while (used := store.pages()[1]) > for_copies:
        if not free_forwarded(store, _portion(used, for_copies)):
            if used <= room or (lost := _free_oldest(store, _portion(used, room), sent=False)) is None:
                break
            loss = loss.plus(lost)
        if time.monotonic() > deadline:
            break
    if store.max_size is not None and store.pages()[0] > store.max_size:
        store.shrink()
    return loss


def _portion(used: int, room: int) -> int:
    """The bytes to free in one go: a little more than is needed, so that this does not happen at every commit."""
    return min(used - room + min(room // 50, 1_000_000), 8_000_000)


def free_forwarded(store: Store, size: int) -> bool:
    """Deletes about `size` bytes of the oldest records that InfluxDB has. False if there were none."""
    return _free_oldest(store, size, sent=True) is not None


def expire(store: Store, before: int, unsent_too: bool) -> Loss:
    """Deletes records older than `before`."""
    db, loss = store.db, Loss()
    old_layouts = "SELECT layouts.id, shift FROM layouts JOIN runs ON runs.id = run WHERE first + shift < ?"
    for layout, shift in db.execute(old_layouts, (before,)).fetchall():
        chunks = db.execute(
            "SELECT id, layout, size * (NOT sent) FROM chunks INDEXED BY chunks_by_time "
            "WHERE packed AND layout = ? AND last < ? AND (sent OR ?) LIMIT 500",
            (layout, before - shift, unsent_too),
        ).fetchall()
        loss = loss.plus(_delete_chunks(store, chunks))
    events = db.execute(
        "SELECT events.id, NOT sent FROM runs CROSS JOIN events ON run = runs.id "
        "WHERE time < ? - shift AND (sent OR ?) LIMIT 10000",
        (before, unsent_too),
    ).fetchall()
    loss = loss.plus(_delete_events(store, events))
    _delete_empty_runs(store)
    return loss


def _free_oldest(store: Store, size: int, sent: bool) -> Loss | None:
    """Deletes scans, and the events that are older than those. Events also go when they are all there is."""
    db = store.db
    chunks, until, left = [], LATEST, size
    oldest = "SELECT id, layout, size * (NOT sent), last, length(data) FROM chunks WHERE sent = ? ORDER BY id LIMIT 999"
    for number, layout, unsent, last, length in db.execute(oldest, (sent,)).fetchall():
        chunks.append((number, layout, unsent))
        until = last + store.layout(layout).shift
        if (left := left - length) <= 0:
            break
    rows = db.execute(
        "SELECT events.id, NOT sent, time + shift FROM events JOIN runs ON runs.id = run "
        f"WHERE {'sent' if sent else 'NOT sent'} ORDER BY events.id LIMIT ?",
        (size // 100 + 1,),
    )
    events = [(number, unsent) for number, unsent, moment in rows if moment <= until]
    if not chunks and not events:
        return None
    loss = _delete_chunks(store, chunks).plus(_delete_events(store, events))
    _delete_empty_runs(store)
    return loss


def _delete_chunks(store: Store, chunks: list[tuple[int, int, int]]) -> Loss:
    db = store.db
    db.executemany("DELETE FROM chunks WHERE id = ?", [(number,) for number, _, _ in chunks])
    for layout in {layout for _, layout, _ in chunks}:
        query = "SELECT first FROM chunks WHERE packed AND layout = ? ORDER BY last LIMIT 1"
        (kept,) = db.execute(query, (layout,)).fetchone() or (LATEST,)
        for width in rollups.widths(store.layout(layout).owner.period):
            db.execute(
                "DELETE FROM rollups WHERE layout = ? AND width = ? AND bucket < ?", (layout, width, kept // width)
            )
    return Loss(values=sum(unsent for _, _, unsent in chunks))


def _delete_events(store: Store, events: list[tuple[int, int]]) -> Loss:
    store.db.executemany("DELETE FROM events WHERE id = ?", [(number,) for number, _ in events])
    return Loss(events=sum(unsent for _, unsent in events))


def _delete_empty_runs(store: Store) -> None:
    empty = store.db.execute("""
        SELECT id FROM runs WHERE id < (SELECT max(id) FROM runs)
        AND NOT EXISTS (SELECT 1 FROM events WHERE run = runs.id)
        AND id NOT IN (
            SELECT run FROM layouts WHERE EXISTS (SELECT 1 FROM chunks WHERE packed AND layout = layouts.id)
            OR id IN (SELECT layout FROM chunks WHERE NOT packed)
        )
    """).fetchall()
    for table, key in (("misdated", "run"), ("layouts", "run"), ("rig_files", "run"), ("runs", "id")):
        store.db.executemany(f"DELETE FROM {table} WHERE {key} = ?", empty)
