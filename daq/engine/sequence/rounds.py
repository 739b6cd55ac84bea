"""The rounds that a sequence's loops are in, and what follows from them."""

from collections.abc import Sequence
from itertools import accumulate
from math import prod

from daq.rig.sequence_steps import Loop, Step


class Rounds:
    """Counts the rounds of the loops around the present step."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = steps
        self._counts: dict[Loop, int] = {}
        self._weights = [prod(loop.rounds for loop in step.loops) for step in steps]
        times = (max(step.least_time, 1.0) * weight for step, weight in zip(steps, self._weights, strict=True))
        self._ends = list(accumulate(times, initial=0.0))

    @property
    def counts(self) -> list[int]:
        """From 1, the outermost first."""
        return list(self._counts.values())

    @property
    def labels(self) -> list[str]:
        return [f"{loop.name} {count}" for loop, count in self._counts.items()]

    def go_to(self, index: int) -> None:
        self._counts = {loop: self._counts.get(loop, 1) for loop in self._steps[index].loops}

    def restore(self, index: int, counts: object) -> None:
        loops = self._steps[index].loops
        self._counts = dict.fromkeys(loops, 1)
        if isinstance(counts, list) and len(counts) == len(loops) and all(isinstance(each, int) for each in counts):
            self._counts = dict(zip(loops, counts, strict=True))

    def after_round(self, loop: Loop, *, is_met: bool) -> int:
        """The step to go to from a loop's last."""
        if is_met or self._counts[loop] >= loop.rounds:
            del self._counts[loop]
            return loop.last + 1
        self._counts[loop] += 1
        return loop.first

    def earlier(self, index: int) -> list[int]:
        """The steps that have led to this one, in order. Of a loop's past rounds, one stands for all."""
        passed: list[int] = []
        start = 0
        for loop, count in self._counts.items():
            if count > 1:
                passed, start = [*passed, *range(start, loop.last)], loop.first
        return [*passed, *range(start, index)]

    def furthest(self, index: int) -> int:
        return max([index, *(loop.last for loop, count in self._counts.items() if count > 1)])

    def share_done(self, index: int, elapsed: float) -> float:
        """By the least time that each step can take."""
        ends = self._ends
        done = ends[index] + min(elapsed, self._steps[index].least_time) * self._weights[index]
        for loop, count in reversed(self._counts.items()):
            start, length = ends[loop.first], ends[loop.last + 1] - ends[loop.first]
            done = start + ((count - 1) * length + done - start) / loop.rounds
        return done / ends[-1]
