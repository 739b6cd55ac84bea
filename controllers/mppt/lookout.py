"""When a search for the global peak is worth its cost."""

from collections import deque
from math import inf

from controllers.mppt.reading import Reading

_SAVINGS = 3.0  # searches that can be made on mere suspicion, one after another
_USUAL_LENGTH = 1.5  # s; a slower converter makes a search cost more
_PEEK_COST = 0.002  # of the energy


class Lookout:
    """Clouds and shade both change the power, so a change earns a search only while the budget lasts.

    What a cloud cannot do earns one at once: a jump, or a peak that moves up as its power falls. A change on another
    hill cannot be seen from this one, so each rival that the last search found gets a brief visit in turn.
    """

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._credit, self._cost = _SAVINGS, 1.0
        self._found: Reading | None = None
        self._rivals: deque[Reading] = deque()
        self._peek_at = inf
        self._alarmed = False
        self._mark = Reading(-inf, 0.0, 0.0, 0.0)

    def begin(self, now: Reading) -> None:
        self._found, self._alarmed, self._mark, self._peek_at = now, False, now, inf

    def searched(self, best: Reading, seen: list[Reading]) -> None:
        self._cost = max(1.0, (best.time - self._mark.time) / _USUAL_LENGTH) if len(seen) < 12 else self._cost
        self._credit = max(self._credit - self._cost, -_SAVINGS)
        self.begin(best)
        # Past a hill of its own the current falls to nothing; past a shaded one's it finds a lower step.
        steps = [r for r in seen if r.voltage > 1.3 * best.voltage and r.current > 0.05 * best.current]
        steps += [r for r in seen if r.voltage < best.voltage and r.current > 1.25 * best.current]
        sides = ([r for r in steps if r.voltage > best.voltage], [r for r in steps if r.voltage < best.voltage])
        self._rivals = deque(max(side, key=lambda r: r.power) for side in sides if side)
        self._plan_peek(best, 0.1)

    def jumped(self) -> None:
        self._alarmed = True

    def wants_search(self, now: Reading, peak_voltage: float) -> bool:
        """Looks once a second, and waits for steady light, in which readings can be compared."""
        found, mark = self._found, self._mark
        if found is None:
            return True
        if now.time - mark.time < 1.0:
            return False
        self._mark = now
        self._credit = min(self._credit + (now.time - mark.time) / self._interval, _SAVINGS)
        age, steady = now.time - found.time, abs(now.power - mark.power) < 0.03 * now.power
        if age > self._interval * (1 if steady else 1.5):
            return True
        if not steady or found.power <= 0:
            return steady
        power, voltage = now.power / found.power, peak_voltage / found.voltage
        shaded = (power < 0.9 and voltage > 1.035) or not 0.85 < voltage < 1.15
        changed = not 0.85 < power < 1.18 and self._credit >= self._cost
        return self._alarmed or shaded or changed

    def rival_due(self, now: Reading) -> Reading | None:
        return self._rivals[0] if now.time >= self._peek_at else None

    def peeked(self, here: Reading, there: Reading) -> None:
        assert self._found
        rival = self._rivals[0]
        self._alarmed |= (
            there.power * self._found.power > 1.1 * rival.power * here.power or there.power > 1.02 * here.power
        )
        self._rivals.rotate()
        self._plan_peek(here, there.time - here.time)

    def _plan_peek(self, here: Reading, length: float) -> None:
        self._peek_at = inf
        if self._rivals and here.power > 0:
            lost = max(1 - self._rivals[0].power / here.power, 0.2)
            self._peek_at = here.time + min(lost, 1.0) * length / _PEEK_COST
