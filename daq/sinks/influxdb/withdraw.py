"""Takes out of InfluxDB the points of a wrong clock or of a replaced simulation, before the right ones are sent."""

from collections.abc import Awaitable, Callable
from functools import partial
from itertools import groupby
from typing import Protocol, TypeVar

from daq.core.clock import SECOND
from daq.core.records import Source, iso
from daq.journal import misdated
from daq.journal.misdated import Misdating
from daq.journal.store import Store
from daq.sinks.influxdb.client import InfluxDB, Results
from daq.sinks.influxdb.retry import Outage

T = TypeVar("T")

_STATEMENTS_A_REQUEST = 50
_PASSING = (0, 408, 429, 500, 502, 503, 504)


class InJournal(Protocol):
    def __call__(self, job: Callable[[Store], T], /) -> Awaitable[T]: ...


class _Refused(Exception):
    """This server or this user cannot read or delete."""


async def withdraw(call: InJournal, database: InfluxDB, source: Source) -> list[str]:
    """Gives a message for each run whose wrong points have to stay. Raises Outage."""
    failures = []
    for misdating in await call(misdated.pending):
        try:
            await _withdraw_run(call, database, source, misdating)
        except _Refused as refusal:
            last = misdating.last + misdating.shift
            failures.append(
                f"InfluxDB would not remove points that the journal has since corrected or replaced ({refusal});"
                f" delete by hand the points of run {misdating.run} that are dated up to {iso(last + SECOND)}"
            )
        await call(partial(misdated.settle, misdating=misdating))
    return failures


async def _withdraw_run(call: InJournal, database: InfluxDB, source: Source, misdating: Misdating) -> None:
    # Names need no escaping: the rig file allows none that would.
    tags = f"\"rig\" = '{misdating.rig}' AND \"source\" = '{source}'"
    for owner, layout in (await call(partial(misdated.owners, misdating=misdating))).items():
        after = 0
        while True:
            times, after = await call(partial(misdated.scan_times, misdating=misdating, layout=layout, after=after))
            if not times:
                break
            await _delete(database, f'FROM "{owner}" WHERE {tags}', times)
    if times := await call(partial(misdated.event_times, misdating=misdating)):
        await _delete(database, f'FROM "events" WHERE {tags}', times)


async def _delete(database: InfluxDB, series: str, times: list[int]) -> None:
    """A wrong clock may have passed over good points of another run, so this looks first, and deletes around those."""
    found = await _ask(database, [f"SELECT * {series} AND time >= {min(times)} AND time <= {max(times)}"])
    stored = sorted(row[0] for result in found for each in result.get("series", []) for row in each["values"])
    stretches = [list(stretch) for is_ours, stretch in groupby(stored, set(times).__contains__) if is_ours]
    statements = [f"DELETE {series} AND time >= {each[0]} AND time <= {each[-1]}" for each in stretches]
    for first in range(0, len(statements), _STATEMENTS_A_REQUEST):
        await _ask(database, statements[first : first + _STATEMENTS_A_REQUEST])


async def _ask(database: InfluxDB, statements: list[str]) -> Results:
    reply, results = await database.query(";".join(statements))
    if reply.status in _PASSING:
        raise Outage(reply)
    if not results:
        raise _Refused(reply)
    for result in results:
        if "error" in result and not str(result["error"]).startswith("database not found"):
            raise _Refused(f"{result['error']!s:.200}")
    return results
