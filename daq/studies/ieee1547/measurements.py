"""The rows of a run of the tests, by their points' numbers: from virtual time, or from a journal."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

from daq.core.records import Scan
from daq.journal.reader import JournalReader
from daq.rig.rig import Rig
from daq.simulation.virtual_time import Simulation
from daq.studies.ieee1547.criteria import Row
from daq.studies.ieee1547.plan import Point
from daq.studies.ieee1547.sequence import NAME

T = TypeVar("T")

_TIME_TO_SET = 5.0  # s that each point is allowed beyond its dwell


def simulated(rig: Rig, points: Sequence[Point]) -> tuple[dict[int, Row], list[str]]:
    """Of a rig that has the sequence. Also gives why it did not end, if it did not."""
    simulation = Simulation(rig, sum(point.dwell + _TIME_TO_SET for point in points))
    run = simulation.engine.sequences[NAME]
    for _ in simulation.blocks():
        if not run.under_way:
            break
    table = simulation.results()[NAME]
    rows: list[Row] = [
        dict(zip(table, map(float, values), strict=True)) for values in zip(*table.values(), strict=True)
    ]
    notices = [] if run.state == "done" else [f"the tests are {run.state}: {run.cause}"]
    return _of_the_last_run((row["point"], row) for row in rows), notices


def recorded(reader: JournalReader) -> tuple[dict[int, Row], list[str]]:
    """A figure that was made from values marked bad is missing. Also gives notices of those marks."""
    scans = _of_the_last_run((_row(scan)["point"], scan) for scan in reader.scans(f"{NAME}_results"))
    if not scans:
        return {}, []
    times = [scan.time for scan in scans.values()]
    bad = reader.bad_spans(min(times), max(times) + 1)
    rows: dict[int, Row] = {}
    for point, scan in scans.items():
        marked = [each.name for each in scan.owner.channels if bad.spans(each.key, scan.time, scan.time + 1)]
        rows[point] = _row(scan) | dict.fromkeys(marked, math.nan)
    return rows, bad.notices()


def _row(scan: Scan) -> dict[str, float]:
    return dict(zip((channel.name for channel in scan.owner.channels), scan.values, strict=True))


def _of_the_last_run(numbered: Iterable[tuple[float, T]]) -> dict[int, T]:
    """By their points' numbers. A run that was aborted must not be completed from an earlier one."""
    found: dict[int, T] = {}
    for point, each in numbered:
        if point == 1:
            found = {}
        if not math.isnan(point):
            found[int(point)] = each
    return found
