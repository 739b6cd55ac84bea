"""Records that were forwarded before their run's clock was corrected, and that InfluxDB may hold under wrong times."""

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
