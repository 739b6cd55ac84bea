"""Goes once through a journal, in bounded memory, for the statistics of each sequence's steps and for the gaps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daq.core.angles import Angles
from daq.core.clock import SECOND
from daq.core.records import Event, Owner
from daq.core.rows import Column, Floats, Rows, Times
from daq.journal.reader import JournalReader

MOST_GAPS = 200
MOST_STEPS = 2000

_DURATION = r"(?P<amount>\d\S*) (?P<unit>s|min|h)"
_SECONDS = {"s": 1, "min": 60, "h": 3600}
_HOLD, _STEADY, _RAMP = (
    re.compile(rf"\d+/\d+ (?:(?P<name>.*): )?{action}(?: \[.*\])?", re.DOTALL)
    for action in (f"hold for {_DURATION}", f"wait for {_DURATION} of steady .*", f"ramp to .* over {_DURATION}")
)


class StepSpan(NamedTuple):
    sequence: str
    label: str
    start: int
    end: int
    outcome: str
    """Empty when it ran to its end."""
    doubt: str = ""
    """Why its figures may not be what its label says."""

    @property
    def holds(self) -> bool:
        return _HOLD.fullmatch(self.label) is not None

    @property
    def ramps(self) -> bool:
        return _RAMP.fullmatch(self.label) is not None

    @property
    def steady_for(self) -> int | None:
        """Of a wait for a steady state, for how many nanoseconds that had to last."""
        return _duration(match) if (match := _STEADY.fullmatch(self.label)) else None

    @property
    def rests(self) -> bool:
        return self.holds or self.steady_for is not None

    @property
    def number(self) -> int:
        return int(match[0]) if (match := re.match(r"\d+", self.label)) else 0

    @property
    def sweep_values(self) -> list[str]:
        return re.findall(r" = ([^,\]]+)", self.label.rpartition(" [")[2]) if self.label.endswith("]") else []

    @property
    def short_label(self) -> str:
        """Its number and name, the values of its sweeps, and whatever went wrong."""
        values, hold = self.sweep_values, _HOLD.fullmatch(self.label)
        text = self.label.partition("/")[0] + (f" {hold['name']}" if hold and hold["name"] else "")
        remarks = ([self.doubt] if self.doubt else []) + (["cut short"] if self.outcome else [])
        return text + (f": {', '.join(values)}" if values else "") + (f" ({', '.join(remarks)})" if remarks else "")


def _duration(match: re.Match[str]) -> int:
    return round(float(match["amount"]) * _SECONDS[match["unit"]] * SECOND)


class Gap(NamedTuple):
    start: int
    end: int
    channels: tuple[str, ...]
    reason: str


class Statistics:
    """A run's figures.

    Of each column within each span. A scan at a span's very start was made before the step took effect.
    """

    def __init__(self, spans: Sequence[tuple[int, int]], columns: Sequence[Column]) -> None:
        self._edges = np.array(spans, np.int64).reshape(-1, 2)
        shape = (len(spans), len(columns))
        self._angles = Angles(columns)
        self._vectors = np.zeros((len(spans), len(self._angles.places)), complex)
        self.count, self._mean, self._squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self.lowest, self.highest = np.full(shape, np.nan), np.full(shape, np.nan)

    @property
    def mean(self) -> Floats:
        plain = np.where(self.count > 0, self._mean, np.nan)
        return self._angles.mean(plain, self._vectors, self.lowest, self.highest)

    @property
    def deviation(self) -> Floats:
        plain = np.sqrt(self._squares / np.where(self.count > 1, self.count - 1, np.nan))
        return self._angles.deviation(plain, self._vectors, self.count, self.lowest, self.highest)

    def add(self, block: Rows) -> None:
        rows = block.times.searchsorted(self._edges, "right")
        for span in np.flatnonzero(rows[:, 1] > rows[:, 0]):
            values = block.values[slice(*rows[span])]
            count = np.isfinite(values).sum(axis=0)
            mean = np.nansum(values, axis=0) / np.maximum(count, 1)
            # Chan, Golub and LeVeque (1979): unlike a sum of squares, this loses nothing to a large mean.
            shift, share = mean - self._mean[span], count / np.maximum(self.count[span] + count, 1)
            self._squares[span] += np.nansum((values - mean) ** 2, axis=0) + shift**2 * self.count[span] * share
            self._mean[span] += shift * share
            self.count[span] += count
            self._vectors[span] += self._angles.vectors(values).sum(axis=0)
            self.lowest[span] = np.fmin(self.lowest[span], np.fmin.reduce(values))
            self.highest[span] = np.fmax(self.highest[span], np.fmax.reduce(values))


@dataclass
class Survey:
    """One owner's. The first span of `statistics` is the whole period, and the steps follow."""

    owner: Owner
    columns: list[Column]
    statistics: Statistics
    scans: int = 0
    gaps: list[Gap] = field(default_factory=list)
    gap_count: int = 0


def step_spans(events: Sequence[Event], ends: Sequence[int]) -> list[StepSpan]:
    """The steps that took time. `ends` are the last moments of the runs, which no step outlasts."""
    spans: list[StepSpan] = []
    begun: dict[str, Event] = {}
    doubts: dict[str, str] = {}

    def close(name: str, time: int, outcome: str) -> None:
        if step := begun.pop(name, None):
            run_ends = min((end for end in ends if end >= step.time), default=time)
            cut = run_ends < time
            end = min(time, run_ends)
            # The next step is marked once its outputs are confirmed, and by then they have begun to act.
            if hold := _HOLD.fullmatch(step.message):
                end = min(end, step.time + _duration(hold))
            if end - step.time > SECOND // 100:
                ending = "unfinished" if cut else outcome
                spans.append(StepSpan(name, step.message, step.time, end, ending, doubts.pop(name, "")))

    for event in events:
        if event.kind in ("step", "sequence", "timeout"):
            close(event.subject, event.time, "" if event.kind == "step" or event.message == "done" else event.message)
        if event.kind == "step":
            begun[event.subject] = event
        elif event.kind == "overruled":
            doubts[event.subject] = "overruled"
        elif event.kind == "timeout" and not event.message.endswith("skipped"):
            doubts[event.subject] = "its wait timed out"
        elif event.kind == "sequence":
            doubts.pop(event.subject, None)
    for name in list(begun):
        close(name, max(ends), "unfinished")
    return sorted(spans, key=lambda span: span.start)


def survey(reader: JournalReader, owner: Owner, start: int, end: int, steps: Sequence[StepSpan]) -> Survey:
    columns = reader.columns(start, end, [owner.name])
    spans = [(start - 1, end), *((step.start, step.end) for step in steps)]
    found, finder = Survey(owner, columns, Statistics(spans, columns)), _GapFinder(owner, start, len(columns))
    for block in reader.blocks(start, end, [owner.name]):
        found.scans += len(block.times)
        found.statistics.add(block)
        if owner.kind == "device" and len(block.times):
            finder.add(block)
    if owner.kind == "device":
        finder.finish(end)
        found.gap_count = finder.count
        for first, last, missing in finder.gaps:
            names = tuple(columns[at].name for at in missing)
            found.gaps.append(Gap(first, last, names, _reason(reader, owner, first) if missing else "not recorded"))
    return found


class _GapFinder:
    """A gap is a stretch in which the same channels are missing, or in which there is no scan at all."""

    def __init__(self, owner: Owner, start: int, width: int) -> None:
        self.gaps: list[tuple[int, int, list[int]]] = []
        self.count = 0
        self._longest, self._last = round(max(owner.max_age, 2 * owner.period) * SECOND), start
        self._missing, self._since = np.zeros(width, bool), start

    def add(self, block: Rows) -> None:
        missing = np.isnan(block.values)
        before: Times = np.concatenate([[self._last], block.times[:-1]])
        silent = block.times - before > self._longest
        changed = (missing != np.vstack([self._missing, missing[:-1]])).any(axis=1)
        for row in np.flatnonzero(silent | changed):
            self._close(int(before[row]), int(block.times[row]))
            self._missing, self._since = missing[row], int(block.times[row])
        self._last = int(block.times[-1])

    def finish(self, end: int) -> None:
        self._close(self._last, end)

    def _close(self, last_scan: int, time: int) -> None:
        silent = time - last_scan > self._longest
        if self._missing.any():
            self._note(self._since, last_scan if silent else time, np.flatnonzero(self._missing).tolist())
        if silent:
            self._note(last_scan, time, [])

    def _note(self, start: int, end: int, missing: list[int]) -> None:
        self.count += 1
        if self.count <= MOST_GAPS:
            self.gaps.append((start, end, missing))


def _reason(reader: JournalReader, owner: Owner, time: int) -> str:
    reasons = {reason for scan in reader.scans(owner.name, time, time + 1) for reason in scan.reasons.values()}
    if reader.left_out.touches(owner, time, time + 1):
        reasons.add("marked bad")
    return ", ".join(sorted(reasons)) or "not in this run"
