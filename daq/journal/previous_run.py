"""What a new run needs to know of the runs before it."""

from collections.abc import Sequence
from typing import NamedTuple

from daq.core.records import Level, iso
from daq.journal.schema import read_layouts
from daq.journal.store import RunHeader, Store


class PreviousRun(NamedTuple):
    runs: int = 0
    used_until: int = 0  # the latest time of any record
    ended: int = 0  # that of the previous run's last
    commands: Sequence[str] = ()  # the ids of recent commands, oldest first
    remarks: Sequence[tuple[str, Level]] = ()


def read_previous_run(store: Store, header: RunHeader) -> PreviousRun:
    """To be called before the new run begins."""
    db = store.db
    previous = db.execute("SELECT id, rig, last + shift, closed FROM runs ORDER BY id DESC LIMIT 1").fetchone()
    if previous is None:
        return PreviousRun()
    run, rig, last, closed = previous
    remarks: list[tuple[str, Level]] = []
    if not closed:
        remarks.append((f"the previous run was cut short; its record ends at {iso(last)}", "warning"))
    if rig != header.rig:
        advice = "if that is another rig, give each a journal.path of its own"
        remarks.append((f'the previous run in this journal was of "{rig}", not "{header.rig}"; {advice}', "warning"))
    before = {c.key: c.unit for layout in read_layouts(db, "run = ?", run) for c in layout.owner.channels}
    changed = [
        f"{channel.key} from [{before[channel.key]}] to [{channel.unit}]"
        for owner in header.owners
        for channel in owner.channels
        if before.get(channel.key, channel.unit) != channel.unit
    ]
    if changed:
        remarks.append(("units have changed since the previous run: " + ", ".join(changed), "warning"))
    (used_until,) = db.execute("SELECT max(last + shift) FROM runs").fetchone()
    commands = [name for (name,) in db.execute("SELECT name FROM commands ORDER BY id")]
    return PreviousRun(run, used_until, last, commands, remarks)
