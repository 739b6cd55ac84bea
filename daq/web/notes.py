"""The logbook, for the API. Its file is used from a thread, since control waits for no disk."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from daq.core.errors import InputError, RunError, suggest
from daq.journal.logbook import Logbook, note_span
from daq.journal.schema import journal_path
from daq.service.service import Service
from daq.web import requests
from daq.web.auth import Refusal

T = TypeVar("T")

_MOST_NOTES = 1000


async def listed(service: Service, span: requests.Span) -> list[dict[str, object]]:
    notes = await _with_logbook(
        service, lambda logbook: logbook.notes(_nanoseconds(span.start), _nanoseconds(span.end))
    )
    return [note.described() for note in notes[-_MOST_NOTES:]]


async def written(service: Service, asked: requests.Note, who: str) -> dict[str, object]:
    known = {name for owner in service.owners for name in (owner.name, *(channel.key for channel in owner.channels))}
    for name in set(asked.bad) - known:
        raise Refusal(400, f'bad: unknown channel "{name}"; {suggest(name, known)}')
    if asked.start is not None and asked.end is not None and asked.start >= asked.end:
        raise Refusal(400, '"from" must be before "to"')
    if asked.start is None and (asked.bad or asked.end is not None):
        raise Refusal(400, 'say when it began, as in "from": "10min" for 10 minutes ago')
    times, now = (_nanoseconds(asked.start), _nanoseconds(asked.end)), service.clock.utc()
    note = await _with_logbook(
        service,
        lambda logbook: logbook.add_note(
            asked.text, who, *note_span(*times, marks=bool(asked.bad), now=now), asked.bad
        ),
    )
    service.engine.report("note", *note.as_event())
    return note.described()


async def _with_logbook(service: Service, job: Callable[[Logbook], T]) -> T:
    folder = service.rig.data_folder
    try:
        return await asyncio.to_thread(job, Logbook(journal_path(folder, service.source)))
    except (InputError, RunError) as error:
        raise Refusal(400 if isinstance(error, InputError) else 503, str(error).replace(f"{folder}/", "")) from None


def _nanoseconds(seconds: float | None) -> int | None:
    return None if seconds is None else round(seconds * 1e6) * 1000
