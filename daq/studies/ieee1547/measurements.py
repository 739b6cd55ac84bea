"""The rows of a run of the tests, by their points' numbers: from virtual time, or from a journal."""

import math
from collections.abc import Sequence

from daq.core.records import Scan
from daq.journal.bad_spans import BadSpans
from daq.journal.reader import JournalReader
from daq.rig.rig import Rig
from daq.simulation.virtual_time import Simulation
from daq.studies.ieee1547.criteria import Row
from daq.studies.ieee1547.plan import Point
from daq.studies.ieee1547.sequence import NAME

_TIME_TO_SET = 5.0  # s that each point is allowed beyond its dwell


def simulated(rig: Rig, points: Sequence[Point]) -> tuple[dict[int, Row], list[str]]:
    """Of a rig that has the sequence. Also gives why it did not end, if it did not."""
    simulation = Simulation(rig, sum(point.dwell + _TIME_TO_SET for point in points))
    run = simulation.engine.sequences[NAME]
    for _ in simulation.blocks():
        if not run.under_way:
            break
    table = simulation.results()[NAME]
    rows = [dict(zip(table, map(float, values), strict=True)) for values in zip(*table.values(), strict=True)]
    return _of_the_last_run(rows), [] if run.state == "done" else [f"the tests are {run.state}: {run.cause}"]


def recorded(reader: JournalReader) -> tuple[dict[int, Row], list[str]]:
    """A figure that was made from values marked bad is missing. Also gives notices of those marks."""
    scans, bad = list(reader.scans(f"{NAME}_results")), reader.bad_spans()
    rows = _of_the_last_run([_row(scan, bad) for scan in scans])
    times = [scan.time for scan in scans[-len(rows) :]]
    return rows, reader.bad_spans(times[0], times[-1] + 1).notices() if rows else []


def _row(scan: Scan, bad: BadSpans) -> Row:
    row = {}
    for channel, value in zip(scan.owner.channels, scan.values, strict=True):
        is_bad = channel.name != "point" and bad.spans(channel.key, scan.time, scan.time + 1)
        row[channel.name] = math.nan if is_bad else value
    return row


def _of_the_last_run(rows: Sequence[Row]) -> dict[int, Row]:
    """A run that was aborted must not be completed from an earlier one."""
    found: dict[int, Row] = {}
    for row in rows:
        if row["point"] == 1:
            found = {}
        if not math.isnan(row["point"]):
            found[int(row["point"])] = row
    return found
