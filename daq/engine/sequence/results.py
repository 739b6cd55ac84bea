"""The figures that a sequence's steps record, gathered into a row for each point or round."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

from daq.core.directions import full_turn
from daq.core.records import Owner
from daq.engine.process_image import ProcessImage
from daq.engine.sequence.uncertainty import Uncertainties
from daq.engine.tally import Tally
from daq.rig import sequences
from daq.rig.expressions import StatefulCall
from daq.rig.figure_origins import UNCERTAINTY
from daq.rig.rig import Rig


class Results:
    """A row is one scan of `owner`. Between rows, expressions see each figure's latest value."""

    def __init__(self, sequence: sequences.Sequence, owner: Owner, rig: Rig, image: ProcessImage) -> None:
        self.owner = owner
        self.listeners: list[Callable[[Sequence[float]], None]] = []
        """Each is given every row."""
        self._steps, self._swept_columns, self._image = sequence.steps, sequence.swept_columns, image
        self._channels = {channel.slot: channel for channel in rig.channels}
        self._latest: dict[str, float] = {}
        self._in_row: dict[str, int] = {}  # the step that has recorded each figure of the open row
        self._rows: deque[list[float]] = deque()
        self._tallies: dict[int, Tally] = {}
        self._on_the_way: dict[str, float] = {}  # each channel's integral over the ways back from interruptions
        self._rig = rig
        self._unsampled: dict[int, float] = {}  # for each tally, the time that its next value stands for
        self._set_at = -math.inf
        self._outdated: set[int] = set()  # the slots whose values are from before the outputs were last set
        self._uncertainties = Uncertainties(sequence.origins, owner, rig, image)

    @property
    def saved(self) -> dict[str, Any]:
        """For the retained state, which shares the tallies as they grow."""
        tallies = [vars(each) for each in self._tallies.values()]
        gathered = {"tallies": tallies, "on_the_way": self._on_the_way, "errors": self._uncertainties.saved}
        return {"latest": self._latest, "row": self._in_row, **gathered}

    def restore(self, index: int, saved: object) -> None:
        self.begin(index)
        match saved:
            case {"latest": dict(latest), "row": dict(row), "tallies": list(tallies), **rest}:
                self._latest, self._in_row = latest, row
                self._tallies = {slot: Tally(**each) for slot, each in zip(self._tallies, tallies, strict=True)}
                self._on_the_way = areas if isinstance(areas := rest.get("on_the_way"), dict) else {}
                self._uncertainties.restore(rest.get("errors"))
                self._show()

    def clear(self) -> None:
        self._latest, self._in_row = {}, {}
        self._show()

    def begin(self, index: int) -> None:
        calls = [call for figure in self._steps[index].figures.values() for call in figure.stateful_calls]
        channels = [self._channels[call.argument.own_slots[0]] for call in calls]
        self._tallies = {channel.slot: Tally(full_turn(channel.key, channel.unit)) for channel in channels}
        self._on_the_way, self._unsampled, self._outdated = {}, dict.fromkeys(self._tallies, 0.0), set(self._tallies)
        self._uncertainties.begin(self._steps[index].figures)

    def add(self, dt: float, in_force_at: float) -> None:
        """The next good value stands for a gap too. One long enough to go stale suspends the sequence.

        A scan that began before the outputs were in force, as a slow logger's may have, is a gap.
        """
        if self._set_at < in_force_at < math.inf:
            self._set_at, self._outdated = in_force_at, set(self._tallies)
        self._outdated = set(filter(self._is_outdated, self._outdated))
        self._uncertainties.add(dt, self._outdated)
        values = self._image.values
        is_whole = not any(math.isnan(values[slot]) for slot in self._tallies)
        for slot, tally in self._tallies.items():
            self._unsampled[slot] += dt
            if is_whole and slot not in self._outdated:
                tally.add(values[slot], self._unsampled[slot])
                self._unsampled[slot] = 0.0

    def add_on_the_way_back(self, dt: float) -> None:
        """What flows while the outputs return has flowed, and so is in an integral. It is no sample of the step."""
        self._uncertainties.add_on_the_way_back(dt)
        for slot in self._tallies:
            if not math.isnan(value := self._image.values[slot]):
                key = self._channels[slot].key
                self._on_the_way[key] = self._on_the_way.get(key, 0.0) + value * dt

    def record(self, index: int, elapsed: float, round_: int) -> None:
        """A figure that the open row has already begins the next."""

        def statistic(call: StatefulCall) -> float:
            slot = call.argument.own_slots[0]
            more = self._on_the_way.get(self._channels[slot].key, 0.0) if call.function == "integral" else 0.0
            return float(getattr(self._tallies[slot], call.function)) + more

        figures, moment = self._steps[index].figures, SimpleNamespace(now=elapsed, hour=self._image.hour)
        if self._in_row.keys() & figures.keys():
            self.close_row()
        if figures:
            self._note_point(self._steps[index].swept)
        for name, figure in figures.items():
            self._latest["round"], self._in_row[name] = round_, index
            self._show()
            if name in self._uncertainties:
                self._latest[name + UNCERTAINTY] = self._uncertainties.work_out(name, figure, moment, statistic)
                self._in_row[name + UNCERTAINTY] = index
            self._latest[name] = figure.bind(self._image.values, moment, lambda call: partial(statistic, call))()
            self._show()

    def reach(self, index: int) -> None:
        ends = [self._steps[recorder].row_ends_at or len(self._steps) for recorder in self._in_row.values()]
        if any(end <= index for end in ends):
            self.close_row()

    def take_back(self, first: int, last: int) -> None:
        """These steps are to be run again."""
        self._in_row = {name: index for name, index in self._in_row.items() if not first <= index <= last}

    def close_row(self) -> None:
        if self._in_row:
            names = {"round", *self._swept_columns.values(), *self._in_row}
            kept = {name: value for name, value in self._latest.items() if name in names}
            self._rows.append([float(kept.get(channel.name, math.nan)) for channel in self.owner.channels])
            self._in_row = {}

    def publish(self, accept: Callable[[Owner, list[float], float], None]) -> None:
        """At most one row in a cycle, since two scans may not have one time."""
        if self._rows:
            accept(self.owner, row := self._rows.popleft(), self._image.now)
            self._show()
            for listener in self.listeners:
                listener(row)

    def _note_point(self, swept: Mapping[str, float]) -> None:
        for key, name in self._swept_columns.items():
            if key in swept:
                self._latest[name] = swept[key]
            else:
                self._latest.pop(name, None)

    def _is_outdated(self, slot: int) -> bool:
        sensors = [owner for owner in self._rig.owners_in(self._rig.mask([slot])) if owner.kind in ("device", "plant")]
        return any(self._image.began_at(owner) <= self._set_at + 1e-6 for owner in sensors)

    def _show(self) -> None:
        row = [float(self._latest.get(channel.name, math.nan)) for channel in self.owner.channels]
        self._image.store(self.owner, row, self._image.now)
