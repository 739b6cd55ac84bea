"""Finds the journal that a user means."""

from collections.abc import Sequence
from pathlib import Path

from daq.core.records import Source
from daq.journal.reader import JournalReader
from daq.journal.schema import journal_path
from daq.service.locate import journal_folder


def is_copy(rig: str) -> bool:
    return Path(rig).suffix.lower() == ".sqlite"


def likely_source(rig: str, settings: Sequence[str] | None) -> Source:
    """Real, unless the rig has only ever been simulated."""
    sources: tuple[Source, ...] = ("real", "sim")
    return next((each for each in sources if journal_path(journal_folder(rig, settings, each), each).exists()), "real")


def open_journal(rig: str, settings: Sequence[str] | None, sim: bool | None, run: str | None = None) -> JournalReader:
    """That of a rig, or a copy of one. With `sim` None, it is of the `likely_source`."""
    if is_copy(rig):
        reader = JournalReader.of_copy(Path(rig).expanduser())
    else:
        source: Source = likely_source(rig, settings) if sim is None else "sim" if sim else "real"
        reader = JournalReader(journal_folder(rig, settings, source), source)
    return reader if run is None else reader.only([each.id for each in reader.runs_called(run)])
