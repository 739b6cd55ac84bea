"""A rig's journal as a file, or as a table to analyse."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.core.clock import SECOND
from daq.core.errors import InputError
from daq.core.records import Event, iso, states_of
from daq.core.rows import Column
from daq.datafiles import limits
from daq.datafiles.alignment import Group, aligned
from daq.datafiles.period import Period
from daq.datafiles.resample import Resampler
from daq.datafiles.table import DataTable, Series
from daq.datafiles.time.calendar import standard_offset
from daq.datafiles.writers import open_writer
from daq.journal.reader import JournalReader, Run
from daq.rig.schema.data_file import ReadOptions, zone


@dataclass(kw_only=True)
class JournalTable(DataTable):
    """With what the journal says of how its rows were made."""

    runs: list[Run]
    events: list[Event]  # from the start of the first run, since a step may have begun before the first row


def export_journal(
    reader: JournalReader, out: Path, period: Period, channels: Sequence[str] | None, every: float | None
) -> tuple[int, list[Column]]:
    """Write the scans, or their means over `every` seconds. Returns the number of rows, and the columns."""
    start, end = _closed(reader, period)
    columns = reader.columns(start, end, channels)
    # Without a start, intervals begin on round times of the clock.
    states = states_of(reader.owners(start, end))
    resampler = Resampler(columns, min(round(every * SECOND), 2**62), period.start or 0, states) if every else None
    with open_writer(out, columns, source=reader.source) as writer:
        for block in reader.blocks(start, end, channels):
            writer.write(resampler.add(block) if resampler else block)
        if resampler:
            writer.write(resampler.finish())
        if not writer.rows:
            raise _nothing_in(reader)
    return writer.rows, columns


def read_journal(reader: JournalReader, origin: str, period: Period, options: ReadOptions) -> DataTable:
    """Every channel but the service's own health, in common rows."""
    start, end = _closed(reader, period)
    groups: list[Group] = []
    for owner in dict.fromkeys(each.name for each in reader.owners(start, end) if each.kind != "health"):
        columns, blocks, rows = reader.columns(start, end, [owner]), [], 0
        for block in reader.blocks(start, end, [owner]):
            blocks.append(block)
            rows += len(block.times)
            limits.check_shape(origin, rows, len(columns))
        if blocks:
            times, values = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
            uses = Counter(column.name for column in columns)  # A channel has a column for each unit it has had.
            names = [column.name if uses[column.name] == 1 else column.heading for column in columns]
            units = [options.units.get(name, column.unit) for name, column in zip(names, columns, strict=True)]
            groups.append((times, list(map(Series, names, units, values.T))))
    if not groups:
        raise _nothing_in(reader)
    runs = reader.runs_read(start, end)
    table = JournalTable(
        origin=origin,
        columns={},
        format="journal",
        simulated=reader.source == "sim",
        options=options,
        runs=runs,
        events=reader.events(min((run.first for run in runs), default=start), end),
    )
    if options.timezone:
        table.utc_offset = standard_offset(zone(options.timezone), int(groups[0][0][0]))
    return aligned(table, groups)


def _closed(reader: JournalReader, period: Period) -> Period:
    """The period with an end, so that a run that starts meanwhile cannot add columns."""
    if period.end is not None:
        return period
    return Period(period.start, max([time.time_ns(), *(run.last + 1 for run in reader.runs())]))


def _nothing_in(reader: JournalReader) -> InputError:
    if not (runs := reader.runs()):
        return InputError(f"{reader.path}: the journal is empty; run the rig first")
    first, last = iso(min(run.first for run in runs)), iso(max(run.last for run in runs))
    return InputError(f"{reader.path}: no scans match what was asked for; the journal runs from {first} to {last}")
