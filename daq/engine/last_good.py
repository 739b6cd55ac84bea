"""What a condition would be if its missing inputs still had their last good values."""

import math
from operator import itemgetter

from daq.engine.formula import Formula
from daq.engine.process_image import ProcessImage
from daq.rig.rig import Interlock, Rig


class LastGoodCondition:
    """An interlock's condition on the last good values.

    Lets an interlock trip on `leak or hot` while one sensor has missed a scan, or one term is undefined.

    It is never grounds to clear one.
    """

    def __init__(self, interlock: Interlock, formula: Formula, rig: Rig, image: ProcessImage) -> None:
        self._values = image.values
        self._guesses = guesses = [math.nan] * len(image.values)
        needed, steps = set(interlock.trips.own_slots), []
        for channel, derived in reversed(rig.derived):
            if channel.slot in needed and not derived.stateful_calls:
                needed |= set(derived.own_slots)
                steps.append((channel.slot, derived.bind(guesses, image, lambda call: float)))
        self._steps = steps[::-1]
        self._slots = [0, 0, *needed]  # itemgetter gives a tuple only for two or more
        self._snapshot = itemgetter(*self._slots)
        self._last_good = self._snapshot(guesses)
        stateful_calls = iter(formula.stateful_calls)
        self._terms = [term.bind(guesses, image, lambda call: next(stateful_calls).last) for term in interlock.terms]

    def note(self) -> None:
        """Call it whenever every input is good."""
        self._last_good = self._snapshot(self._values)

    def __call__(self) -> bool:
        guesses = self._guesses
        for slot, present, earlier in zip(self._slots, self._snapshot(self._values), self._last_good, strict=True):
            guesses[slot] = present if present == present else earlier
        self._last_good = self._snapshot(guesses)
        for slot, evaluate in self._steps:
            guesses[slot] = evaluate()
        return any(abs(term()) > 0 for term in self._terms)
