"""The latest value of every channel, and when a missing one turns stale."""

import math
from collections.abc import Callable, Iterable, Sequence

from daq.core.records import Owner

NEVER = -math.inf
"""When a channel that has never had a value turns stale."""


class ProcessImage:
    """Every channel's latest value. A missing one is NaN at once, and stale once the last good one is too old."""

    def __init__(self, owners: Iterable[Owner], slots: int, start_hour: float = 0.0) -> None:
        self.values = [math.nan] * slots
        self.stale_at = [NEVER] * slots
        """For each slot that is NaN."""
        self.fresh = 0
        """The owners that have changed since the last cycle, as a mask of bits 1 << owner.index."""
        self.now = 0.0
        """Monotonic seconds since the start."""
        self.start_hour = start_hour
        self.hour_at: Callable[[float], float] | None = None
        """Gives the time of day for a `now`, where summer time keeps it from running evenly."""
        self.scan_durations: dict[Owner, float] = {}
        """How long each owner's last scan took, where it took any time."""
        self._owners = {owner.index: owner for owner in owners}
        self._deadlines: dict[int, float] = {}
        self._next_deadline = math.inf

    @property
    def hour(self) -> float:
        """The site's time of day."""
        return self.hour_at(self.now) if self.hour_at else (self.start_hour + self.now / 3600) % 24

    def store(self, owner: Owner, row: Sequence[float], now: float) -> None:
        """Take a scan whose values are finite or NaN."""
        total = sum(row)
        if total != total:
            self._note_gaps(owner, row)
        self.values[owner.slots] = row
        self._deadlines[owner.index] = deadline = now + owner.max_age
        if deadline < self._next_deadline:
            self._next_deadline = deadline
        self.fresh |= 1 << owner.index

    def advance(self, now: float) -> None:
        """Move the time on, and forget the values of each owner that has not scanned for too long."""
        self.now = now
        if now > self._next_deadline:
            for index in [index for index, deadline in self._deadlines.items() if now > deadline]:
                owner = self._owners[index]
                self._note_gaps(owner, gaps := [math.nan] * len(owner.channels))
                self.values[owner.slots] = gaps
                self.fresh |= 1 << index
                del self._deadlines[index]
            self._next_deadline = min(self._deadlines.values(), default=math.inf)

    def scanned_at(self, owner: Owner) -> float:
        return self._deadlines.get(owner.index, NEVER) - owner.max_age

    def began_at(self, owner: Owner) -> float:
        """When its last scan began. That scan is evidence only of the writes that had landed by then."""
        return self.scanned_at(owner) - self.scan_durations.get(owner, 0.0)

    def first_stale(self, slots: Iterable[int]) -> float:
        """When the first of these that is missing turns stale; infinity when none is missing."""
        values = self.values
        return min((self.stale_at[slot] for slot in slots if values[slot] != values[slot]), default=math.inf)

    def _note_gaps(self, owner: Owner, row: Sequence[float]) -> None:
        deadline = self._deadlines.get(owner.index, NEVER)
        for slot, value in enumerate(row, owner.slots.start):
            if math.isnan(value) and not math.isnan(self.values[slot]):
                self.stale_at[slot] = deadline
