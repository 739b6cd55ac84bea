"""A source of logged data: a data file, or a rig's journal."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from daq.core.errors import InputError
from daq.datafiles.period import Period
from daq.rig.schema.data_file import ReadOptions, Spell, as_flag

if TYPE_CHECKING:
    from daq.datafiles.table import DataTable


@dataclass(frozen=True)
class DataSource:
    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    sim: bool = False
    period: Period = field(default_factory=Period)
    run: str | None = None  # a label or a number

    @property
    def path(self) -> Path | None:
        """The data file, or None if the source is a rig or a copy of its journal."""
        path = Path(self.name)
        return None if path.suffix.lower() in (".toml", ".sqlite") or not (path.suffix or path.is_file()) else path

    def choosing(self, columns: list[str] | None, main: str) -> "DataSource":
        """With the columns that --column names. A name alone is that of the `main` quantity."""
        chosen: dict[str, str] = {}
        for text in columns or []:
            match = re.fullmatch(r"([a-z_]+)=(.+)", text)
            key, name = match.groups() if match else (main, text)
            if chosen.setdefault(key, name) != name:
                raise InputError(f"--column: {key} is given twice; for another quantity, write QUANTITY={name}")
        return replace(self, options=self.options.model_copy(update={"columns": chosen}))

    def open(self, *, as_written: bool = False, spell: Spell = as_flag) -> "DataTable":
        if self.path is None:
            return self._journal()
        from daq.datafiles.extract import leave_out_flagged
        from daq.datafiles.reader import read_table

        if self.run is not None:
            raise InputError(
                f"--run chooses among the runs of a journal, and {self.name} is a file; use --from and --to"
            )
        table = read_table(self.path, self.options, spell, as_written=as_written)
        if not as_written:
            leave_out_flagged(table)
        if self.period != Period():
            first, last = (table.written(time) for time in table.clock()[[0, -1]])
            start, end = self.period
            within = slice(*(None if time is None else int(table.clock().searchsorted(time)) for time in (start, end)))
            if not (table := table.take(within)).rows:
                raise table.error(f"no rows lie between --from and --to; they run from {first} to {last}")
        return table

    def _journal(self) -> "DataTable":
        from daq.datafiles.journals import read_journal
        from daq.datafiles.table import Site
        from daq.journal.reader import JournalReader
        from daq.rig.load import load_rig

        rig = None if Path(self.name).suffix.lower() == ".sqlite" else load_rig(self.name)
        if rig is None:
            reader = JournalReader.of_copy(Path(self.name))
        else:
            reader = JournalReader(rig.data_folder, "sim" if self.sim else "real")
        if self.run is not None:
            reader = reader.only([run.id for run in reader.runs_called(self.run)])
        table = read_journal(reader.without_bad(*self.period), self.name, self.period, self.options)
        if rig is None:
            return table
        site = rig.config.site
        if site.model_fields_set & {"longitude", "utc_offset", "timezone"} and table.utc_offset is None:
            table.utc_offset = site.offset
        if site.model_fields_set >= {"latitude", "longitude"}:
            table.site = Site(site.latitude, site.longitude, site.altitude, site.offset)
        return table


def describe(table: "DataTable") -> str:
    """A report's subtitle: where the data came from, and when."""
    span = "" if table.times is None else f", {table.written(table.times[0])} to {table.written(table.times[-1])}"
    return f"{Path(table.origin).name}: {table.rows:,} rows{span}" + (" (simulated)" if table.simulated else "")
