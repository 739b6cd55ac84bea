"""How far a sequence has come, and what it has gathered on the way. All of it outlasts a restart."""

from collections.abc import Mapping
from typing import Any

from daq.engine.process_image import ProcessImage
from daq.engine.sequence.results import Results
from daq.engine.sequence.rounds import Rounds
from daq.engine.sequence.values import WorkedValues
from daq.rig.rig import Rig
from daq.rig.schema.sequence import StepConfig
from daq.rig.sequence_steps import Step
from daq.rig.sequences import Sequence

NO_CONDITION = "none"


class Position:
    """A step, the time spent in it, and the rounds, values and results so far."""

    def __init__(self, sequence: Sequence, rig: Rig, image: ProcessImage) -> None:
        self._steps = steps = sequence.steps
        self.index = 0
        self.elapsed = 0.0
        self.ended_by = NO_CONDITION
        """Which condition ended the last wait that had several."""
        self.rounds = Rounds(steps)
        self.values = WorkedValues(steps, rig, image)
        owner = rig.owners.get(sequence.results)
        self.results = Results(sequence, owner, rig, image) if owner else None

    @property
    def step(self) -> Step:
        return self._steps[self.index]

    @property
    def label(self) -> str:
        return self.step.label_in(self.rounds.labels)

    @property
    def round(self) -> int:
        """Of the outermost repeat; 0 outside one."""
        return self.step.round or next(iter(self.rounds.counts), 0)

    def earlier_steps(self) -> list[StepConfig]:
        """Those that have led to this one, with the numbers that they gave."""
        return [self.values.config(index) for index in self.rounds.earlier(self.index)]

    def spend(self, dt: float, in_force_at: float) -> None:
        self.elapsed += dt
        if self.results:
            self.results.add(dt, in_force_at)

    def complete(self) -> int:
        """Record the step's figures, and give the next step."""
        if self.results:
            self.results.record(self.index, self.elapsed, self.round)
        return self.index + 1

    def go_on(self, index: int) -> None:
        """From beyond the last step, it begins again."""
        if self.results:
            self.results.reach(index)
        self._go_to(index % len(self._steps))

    def go_back(self, index: int) -> None:
        """To run the steps from there again."""
        if self.results:
            self.results.take_back(index, self.index)
        self._go_to(index)

    def start_afresh(self) -> None:
        self.ended_by = NO_CONDITION
        self.rounds.restore(0, None)
        self.values.restore(None)
        if self.results:
            self.results.clear()
        self._go_to(0)

    def saved(self) -> dict[str, Any]:
        """As JSON. It shares whatever changes within a step, but for `elapsed`."""
        place: dict[str, Any] = {"index": self.index, "elapsed": self.elapsed}
        if self.rounds.counts:
            place["rounds"] = self.rounds.counts
        if self.values.saved or self.step.values:
            place["values"] = self.values.saved
        if self.results:
            place["results"] = self.results.saved
        if self.ended_by != NO_CONDITION:
            place["ended_by"] = self.ended_by
        return place

    def restore(self, place: Mapping[str, Any]) -> None:
        self.index, self.elapsed = place["index"], place["elapsed"]
        self.ended_by = str(place.get("ended_by", NO_CONDITION))
        self.rounds.restore(self.index, place.get("rounds"))
        self.values.restore(place.get("values"))
        if self.results:
            self.results.restore(self.index, place.get("results"))

    def _go_to(self, index: int) -> None:
        self.index, self.elapsed = index, 0.0
        self.rounds.go_to(index)
        if self.results:
            self.results.begin(index)
