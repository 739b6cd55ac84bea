"""Points that InfluxDB may hold and the record does not: a run's clock was corrected, or a simulation was replaced."""

from typing import NamedTuple

from daq.journal import codec, schema
from daq.journal.store import Store

_MOST_TIMES = 5000


class Misdating(NamedTuple):
    """One run's records up to `last`, which were handed out while its shift was `shift`."""

    id: int
    run: int
    rig: str
    shift: int
    last: int


def note_replaced(store: Store) -> None:
    """After a run in virtual time. The runs that it overlaps are other experiments, which InfluxDB must not mix in."""
    db = store.db
    replaced = db.execute("""
        SELECT run.id FROM runs AS run JOIN runs AS later
        ON later.virtual_time AND later.id > run.id AND later.first < run.last AND later.last > run.first
        WHERE run.virtual_time GROUP BY run.id HAVING min(later.id) = (SELECT max(id) FROM runs)
    """).fetchall()
    its_chunks = "layout IN (SELECT id FROM layouts WHERE run = :run)"
    for statement in (
        "INSERT INTO misdated SELECT NULL, id, shift, last FROM runs "
        f"WHERE id = :run AND EXISTS (SELECT 1 FROM chunks WHERE sent = 1 AND {its_chunks})",
        f"UPDATE chunks SET sent = 1 WHERE sent = 0 AND {its_chunks}",
        "UPDATE events SET sent = 1 WHERE run = :run",
    ):
        db.executemany(statement, [{"run": run} for (run,) in replaced])


def pending(store: Store) -> list[Misdating]:
    query = "SELECT misdated.id, run, rig, misdated.shift, misdated.last FROM misdated JOIN runs ON runs.id = run"
    return [Misdating(*row) for row in store.db.execute(query)]


def owners(store: Store, misdating: Misdating) -> dict[str, int]:
    """The layout of each."""
    return {layout.owner.name: layout.id for layout in schema.read_layouts(store.db, "run = ?", misdating.run)}


def scan_times(store: Store, misdating: Misdating, layout: int, after: int) -> tuple[list[int], int]:
    """The wrong times of the next chunks past the id `after`, and the id to go on from. Packing only raises an id."""
    times: list[int] = []
    query = "SELECT id, packed, data FROM chunks WHERE id > ? AND layout = ? AND first <= ? ORDER BY id"
    for number, packed, data in store.db.execute(query, (after, layout, misdating.last)):
        after = number
        try:
            times += [time + misdating.shift for time in codec.decode(data, packed, []).times if time <= misdating.last]
        except codec.DamagedChunk:
            continue
        if len(times) >= _MOST_TIMES:
            break
    return times, after


def event_times(store: Store, misdating: Misdating) -> list[int]:
    rows = store.db.execute("SELECT time FROM events WHERE run = ? AND time <= ?", (misdating.run, misdating.last))
    return [time + misdating.shift for (time,) in rows]


def settle(store: Store, misdating: Misdating) -> None:
    store.db.execute("DELETE FROM misdated WHERE id = ?", (misdating.id,))
