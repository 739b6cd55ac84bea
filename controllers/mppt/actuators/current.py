"""An electronic load, or a bench converter, that takes a current limit."""

from math import sqrt

from controllers.mppt.actuators.actuator import Actuator
from controllers.mppt.reading import OPEN_CIRCUIT, Move, PvReading

_COLLAPSE = 0.88  # of the voltage that it should have
_MARGIN = 1.025  # above the voltage from which it collapsed
_FORGETTING = 0.001  # of the floor, in a second


class CurrentActuator(Actuator):
    """Closes a voltage loop. Asking a little too much collapses the string, so it keeps above where that happened."""

    slack = 8.0
    roams = False
    _floor = 0.0
    _unanswered = 0.0  # the rise of the current since the voltage last gave way
    _back: PvReading | None = None  # the reading after a sample, which the plan has not seen

    def engage(self, held: float | None, now: PvReading) -> Move:
        """Let go, and then draw more and more until the voltage sags."""
        self.send(0.0)
        start = now
        while now is start or (now.current > 0.05 * abs(start.current) and now.time - start.time < self.timeout / 6):
            now = yield
        self._floor, self._unanswered, start = 0.0, 0.0, now
        while self.command < self.highest and now.voltage > 0.92 * start.voltage:
            self.send(1.25 * self.command + self._least)
            now = yield from self.stay()
        return (yield from self._recover(start, now)) if now.voltage < 0.7 * start.voltage else now

    def reach(self, wanted: float, now: PvReading) -> Move:
        if wanted == OPEN_CIRCUIT or wanted == 0 < now.voltage:
            return (yield from self._sample(self.lowest if wanted else self.highest, now))
        if self._unanswered > 0.3:  # it is collapsed already, or dark
            return (yield from self.engage(None, now))
        start = now = self._back if self._back and self._back.time > now.time else now
        goal = max(wanted, self._floor)
        # The stiffer the string, the less its voltage answers: push harder each time that it has not.
        for gain in (0.5, 1.0, 2.0, 4.0):
            before, error = now, 1 - goal / now.voltage if now.voltage > 0 else -1.0
            change = min(gain * min(error, 0.02) + 30 * error**3, 0.5) if error > 0 else max(gain * error, -0.2)
            self.send(self.command + change * max(self.command, 10 * self._least))
            now = yield from self.stay()
            if now.voltage < _COLLAPSE * min(goal, before.voltage) or now.voltage <= 0:
                return (yield from self._after_collapse(before, now, goal, change))
            self._unanswered = max(self._unanswered + change, 0.0) if now.voltage > 0.998 * before.voltage else 0.0
            if (now.voltage - goal) * error <= 0.5 * (start.voltage - goal) * error or now.power > self.power_limit:
                break
        self._floor *= 1 - _FORGETTING * (now.time - start.time)
        if self.command <= self.lowest:
            self._floor = 0.0  # the light has failed
        return now

    def curtail(self, now: PvReading) -> Move:
        while now.power >= 0.95 * self.power_limit or self.power_limit <= 0:
            share = self.power_limit / now.power if now.power > 0 else 0.0
            self.send(self.command * (0.3 + 0.7 * share) if share else 0.0)
            now = yield from self.stay()
        return now if self.command > self.lowest else (yield from self.engage(None, now))

    @property
    def _least(self) -> float:
        return max(self.resolution, 0.001 * self.highest)

    def _sample(self, command: float, now: PvReading) -> Move:
        """The reading at an end of the curve, from which it comes straight back."""
        held, start = self.command, now
        self.send(command)
        while abs(now.voltage - start.voltage) < 0.05 * start.voltage and now.time - start.time < self.timeout / 3:
            now = yield
        self.send(held)
        self._back = yield from self._recover(start, now) if now.voltage < start.voltage else self.stay()
        return now

    def _after_collapse(self, before: PvReading, collapsed: PvReading, goal: float, change: float) -> Move:
        """Go back to a little less than what last held, in proportion to the light that is left."""
        held = self.command / (1 + max(change, 0.0))
        light = collapsed.current / before.current / 1.08 if before.current > 0 else 0.0
        if light > 0.95:  # our doing, and not a cloud's
            # Power falls as ten times the square of the distance from the peak, so a bold step began far from it.
            edge = before.voltage * (1 - sqrt(max(change + self._unanswered, 0.0) / 10))
            self._floor = max(self._floor, _MARGIN * min(goal, edge))
        now = yield from self._recover(before, collapsed)
        if (again := 0.97 * held * min(light, 1.0)) > self.command > self.lowest:
            self.send(again)
            now = yield from self.stay()
        return (yield from self._recover(before, now)) if now.voltage < _COLLAPSE * before.voltage else now

    def _recover(self, before: PvReading, now: PvReading) -> Move:
        """A collapsed converter passes the string's current straight through, and lets go only below that."""
        collapsed, periods = now, 0
        while not periods or (now.voltage < 1.1 * collapsed.voltage + 0.05 * before.voltage):
            if now.time - collapsed.time > self.timeout:
                self.send(0.0)
                return (yield)
            self.send(min(self.command, 0.88 * now.current))
            now, periods = (yield), periods + 1
        if collapsed.current > 10 * self._least:  # else it was the dawn that we waited for
            self.latency = periods
        return now
