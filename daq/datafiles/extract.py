"""The rows of an export: a journal's scans or their means, perhaps recalibrated, with what is marked bad."""

from collections.abc import Iterator, Sequence

import numpy as np

from daq.core.clock import SECOND
from daq.core.records import states_of
from daq.core.rows import Column, Rows
from daq.datafiles.period import Period
from daq.datafiles.recalibration import Recalibration
from daq.datafiles.resample import Resampler
from daq.datafiles.table import DataTable
from daq.journal.reader import JournalReader
from daq.rig.rig import Rig

FLAG = ".bad"  # No channel's key ends so, since it has but one dot.


class Extract:
    """Scans are the record, so they keep their bad values, and a column of flags marks them. Means leave them out."""

    def __init__(
        self,
        reader: JournalReader,
        period: Period,
        channels: Sequence[str] | None,
        every: float | None,
        recalibrate: Rig | None = None,
    ) -> None:
        self._reader, self._period, self._channels, self._every = reader, period, channels, every
        self._bad = reader.bad_spans(*period)
        recalibration = Recalibration(reader, recalibrate, *period) if recalibrate else None
        self._source = recalibration or reader
        self._values = self._source.columns(*period, channels)
        self._flagged = [] if every else list(dict.fromkeys(c.name for c in self._values if c.name in self._bad))
        self.columns = [*self._values, *(Column(key + FLAG) for key in self._flagged)]
        self.notices = recalibration.notices if recalibration else []
        if any(column.name in self._bad for column in self._values):
            self.notices += self._bad.notices("left out" if every else f"flagged in NAME{FLAG}")

    def blocks(self) -> Iterator[Rows]:
        scans = self._source.blocks(*self._period, self._channels)
        if self._every:
            return self._means(scans, self._every)
        return map(self._with_flags, scans) if self._flagged else scans

    def _means(self, scans: Iterator[Rows], every: float) -> Iterator[Rows]:
        keys, states = [column.name for column in self._values], states_of(self._reader.owners(*self._period))
        # Without a start, intervals begin on round times of the clock.
        resampler = Resampler(self._values, min(round(every * SECOND), 2**62), self._period.start or 0, states)
        for times, values in scans:
            if self._bad:
                values = np.where(self._bad.mask(keys, times), np.nan, values)
            yield resampler.add(Rows(times, values))
        yield resampler.finish()

    def _with_flags(self, block: Rows) -> Rows:
        """A flag is there only where its channel has a value."""
        places = [[at for at, column in enumerate(self._values) if column.name == key] for key in self._flagged]
        present = np.column_stack([np.isfinite(block.values[:, own]).any(axis=1) for own in places])
        flags = np.where(present, self._bad.mask(self._flagged, block.times), np.nan)
        return Rows(block.times, np.hstack([block.values, flags]))


def leave_out_flagged(table: DataTable) -> None:
    """Of an export that has been read back: makes gaps of its bad values, and drops its columns of flags."""
    for heading in [name for name in table.columns if name.endswith(FLAG)]:
        if flagged := [each for each in table.columns.values() if each.stem == heading.removesuffix(FLAG)]:
            bad = table.columns.pop(heading).values == 1
            for series in flagged:
                table.columns[series.name] = series._replace(values=np.where(bad, np.nan, series.values))
            table.notice(f"{bad.sum():,} values of {flagged[0].stem} are marked bad, and left out")
