"""A rig's journal as a file, or as a table to analyse."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.core.errors import InputError
from daq.core.records import Event, iso
from daq.core.rows import Column
from daq.datafiles import limits
from daq.datafiles.alignment import Group, aligned
from daq.datafiles.extract import Extract
from daq.datafiles.period import Period
from daq.datafiles.table import DataTable, Series
from daq.datafiles.time.calendar import standard_offset
from daq.datafiles.writers import open_writer
from daq.journal.reader import JournalReader, Run
from daq.rig.rig import Rig
from daq.rig.schema.data_file import ReadOptions, zone


@dataclass(kw_only=True)
class JournalTable(DataTable):
    """With what the journal says of how its rows were made."""

    runs: list[Run]
    events: list[Event]  # from the start of the first run, since a step may have begun before the first row


class Exported(NamedTuple):
    rows: int
    columns: list[Column]
    notices: list[str]


def export_journal(
    reader: JournalReader,
    out: Path,
    period: Period,
    channels: Sequence[str] | None,
    every: float | None,
    recalibrate: Rig | None = None,
) -> Exported:
    """Write the scans, or their means over `every` seconds."""
    extract = Extract(reader, closed(reader, period), channels, every, recalibrate)
    with open_writer(out, extract.columns, source=reader.source, notices=extract.notices) as writer:
        for block in extract.blocks():
            writer.write(block)
        if not writer.rows:
            raise nothing_in(reader)
    return Exported(writer.rows, extract.columns, extract.notices)


def read_journal(
    reader: JournalReader, origin: str, period: Period, options: ReadOptions, channels: Sequence[str] | None = None
) -> DataTable:
    """These channels, or all but the service's own health, in common rows."""
    start, end = closed(reader, period)
    if channels is None:
        channels = [owner.name for owner in reader.owners(start, end) if owner.kind != "health"]
    by_owner: dict[str, list[str]] = {}
    for column in reader.columns(start, end, list(dict.fromkeys(channels))):
        by_owner.setdefault(column.name.partition(".")[0], []).append(column.name)
    groups: list[Group] = []
    for keys in by_owner.values():
        columns, blocks, rows = reader.columns(start, end, keys), [], 0
        for block in reader.blocks(start, end, keys):
            blocks.append(block)
            rows += len(block.times)
            limits.check_shape(origin, rows, len(columns))
        if blocks:
            times, values = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
            names = distinct_names(columns)
            units = [options.units.get(name, column.unit) for name, column in zip(names, columns, strict=True)]
            groups.append((times, list(map(Series, names, units, values.T))))
    if not groups:
        raise nothing_in(reader)
    runs = reader.runs_read(start, end)
    table = JournalTable(
        origin=origin,
        columns={},
        format="journal",
        simulated=reader.source == "sim",
        options=options,
        notices=reader.left_out.notices(),
        runs=runs,
        events=reader.events(min((run.first for run in runs), default=start), end),
    )
    if options.timezone:
        table.utc_offset = standard_offset(zone(options.timezone), int(groups[0][0][0]))
    return aligned(table, groups)


def distinct_names(columns: Sequence[Column]) -> list[str]:
    """A channel has a column for each unit that it has had, and then the unit is part of the name."""
    uses = Counter(column.name for column in columns)
    return [column.name if uses[column.name] == 1 else column.heading for column in columns]


def closed(reader: JournalReader, period: Period) -> Period:
    """The period with an end, so that a run that starts meanwhile cannot add columns."""
    if period.end is not None:
        return period
    return Period(period.start, max([time.time_ns(), *(run.last + 1 for run in reader.runs())]))


def nothing_in(reader: JournalReader) -> InputError:
    if not (runs := reader.runs()):
        return InputError(f"{reader.path}: the journal is empty; run the rig first")
    first, last = iso(min(run.first for run in runs)), iso(max(run.last for run in runs))
    return InputError(f"{reader.path}: no scans match what was asked for; the journal runs from {first} to {last}")
