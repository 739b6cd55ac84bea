"""When a search for the global peak is worth its cost."""

from collections import deque
from math import inf, log

from controllers.mppt.reading import PvReading
from controllers.mppt.search import rivals
from controllers.mppt.search_budget import SearchBudget

_INTERVAL = 300.0  # s between routine searches, unless they are dear
_GLANCES = 6  # that each interval earns, and that can be saved up
_USUAL_VISIT = 0.15  # s; on a slower converter a glance counts for more
_MEMORY = 5  # intervals for which an open-circuit voltage is trusted
_PEEK_COST = 0.002  # of the energy
_APART = 0.15  # of the voltage, between hills
_CATCHING_UP = 0.03  # of the power, between two visits
_NEVER = PvReading(-inf, 0.0, 0.0, 0.0)


class ScanTrigger:
    """What a cloud cannot do earns a search at once: a jump, or a peak that moves up as its power falls.

    Any other change earns a glance at the bottom of the curve, where a cloud takes current and shade does not. A
    change on another hill cannot be seen from this one, so each rival that the last search found is visited in turn.
    """

    def __init__(self, interval: float | None) -> None:
        self._stated, self._interval = interval, interval or _INTERVAL
        self._budget = SearchBudget()
        self._found = self._bottom = _NEVER  # the last search's best point and its lowest
        self._open = _NEVER  # an open-circuit voltage, with the current that the peak then had
        self._highest = 0.0  # of those voltages
        self._mark = _NEVER  # a second ago
        self._rivals: deque[PvReading] = deque()
        self._leads: dict[float, tuple[float, float]] = {}  # over each rival, by its voltage: when, and by what share
        self._peek_at = inf
        self._creeping_until = -inf  # shade has begun, and may go on deepening
        self._alarmed = self._glance = False
        self._savings, self._cost = float(_GLANCES), 1.0
        self._brightest = self._dimmest = _NEVER  # since the last search or glance

    def jumped(self) -> None:
        self._alarmed = True

    def wants_search(self, now: PvReading, peak_voltage: float) -> bool:
        """Looks once a second, and waits for steady light, in which readings can be compared."""
        found, mark = self._found, self._mark
        if found is _NEVER:
            return True
        if now.time - mark.time < 1.0:
            return False
        self._mark, pace = now, abs(now.power - mark.power)
        self._savings = min(self._savings + _GLANCES * (now.time - mark.time) / self._interval, _GLANCES)
        self._budget.earn(now, now.time - mark.time)
        self._consider_a_glance(PvReading(now.time, peak_voltage, now.current, now.power), pace < 0.007 * now.power)
        if pace >= 0.03 * now.power:
            return now.time - found.time > 1.5 * self._interval
        if found.power <= 0 or now.time - found.time > self._interval:
            return True
        if not self._budget.allows(now):
            return False
        if self._alarmed:
            return True
        power, voltage = now.power / found.power, peak_voltage / found.voltage
        if power < 0.9 and voltage > 1.035:
            self._creeping_until = now.time + self._interval / 5
            return True
        return abs(voltage - 1) > (0.04 if self._rivals else 0.15) or (power < 0.85 and now.time < self._creeping_until)

    def ceiling(self, now: PvReading) -> float:
        """Above open circuit, with room for colder cells and more light. It spares a search its dearest visit."""
        known = self._open
        whole = known.voltage > 0.9 * self._highest  # else a substring was dark, and may be lit again
        if not whole or now.time - known.time > _MEMORY * self._interval or now.voltage < 0.66 * known.voltage:
            return inf
        ceiling = known.voltage * (1.07 + 0.09 * log(max(now.current / known.current, 1.0)))
        return ceiling if ceiling > 1.2 * now.voltage else inf

    def begin(self, now: PvReading) -> None:
        """Counts as a search even if a power limit cuts it short, which would otherwise happen again and again."""
        self._found = self._mark = self._brightest = self._dimmest = now
        self._alarmed = self._glance = False
        self._peek_at = inf

    def searched(self, best: PvReading, seen: list[PvReading]) -> None:
        self._rivals, self._leads = deque(rivals(best, seen)), {}
        self._budget.spend(self._mark, best, seen)
        self._interval = self._stated or max(_INTERVAL, self._budget.routine_interval)
        if seen[-1].current < 0.02 * best.current > 0:
            self._open = PvReading(best.time, seen[-1].voltage, best.current, 0.0)
            self._highest = max(self._highest, self._open.voltage)
        visit = (best.time - self._mark.time) / len(seen)
        self._bottom, self._cost = seen[0], min(max(visit / _USUAL_VISIT, 1.0), _GLANCES / 2)
        self.begin(best)
        self._plan_peek(best, visit)
        # If the best point has changed since it was visited, the shade was still on the move.
        self._alarmed = bool(self._rivals) and abs(best.power / max(each.power for each in seen) - 1) > 0.06

    def visit_due(self, now: PvReading) -> PvReading | None:
        """A point of the last search that is to be visited now."""
        return self._bottom if self._glance else self._rivals[0] if now.time >= self._peek_at else None

    def visited(self, here: PvReading, then: PvReading, there: PvReading) -> None:
        """`then` is what the search read at the voltage of `there`."""
        gained = there.current * self._found.current > 1.12 * then.current * here.current
        self._alarmed |= gained or there.power > 1.02 * here.power
        if self._glance:
            self._glance = False
        else:
            self._race(here, then, there)

    def _race(self, here: PvReading, rival: PvReading, there: PvReading) -> None:
        """A rival that is catching up is visited again when it should have drawn ahead; any other waits its turn."""
        lead = 1 - there.power / here.power if here.power > 0 else 0.0
        time, earlier = self._leads.get(rival.voltage, (here.time, lead))
        self._leads[rival.voltage] = there.time, lead
        self._rivals.rotate()
        self._plan_peek(here, there.time - here.time)
        if earlier - lead > _CATCHING_UP:
            overtakes = there.time + (there.time - time) * (lead + _CATCHING_UP) / (earlier - lead)
            if overtakes < self._peek_at:
                self._peek_at = overtakes
                self._rivals.rotate(-1)

    def moved(self, old: PvReading, new: PvReading) -> None:
        """A hill that is left is a rival, unless it is so near that a climb will find it when the shade lifts."""
        if abs(new.voltage - old.voltage) > _APART * max(old.voltage, new.voltage):
            others = [rival for rival in self._rivals if abs(rival.voltage - new.voltage) > _APART * new.voltage]
            self._rivals, self._leads = deque([old, *others][:2]), {}
            self._budget.reward(abs(new.voltage - old.voltage) / max(old.voltage, new.voltage))
            self._plan_peek(new, new.time - old.time)

    def _consider_a_glance(self, peak: PvReading, calm: bool) -> None:
        """A rise seldom brings shade, so it must leave half of the savings for falls."""
        if peak.power > 1.05 * self._brightest.power:
            self._brightest = peak
        elif peak.power < self._dimmest.power:
            self._dimmest = peak
        fell = peak.power < 0.8 * self._brightest.power or peak.voltage > 1.04 * self._brightest.voltage
        rose = peak.power > 1.3 * self._dimmest.power and self._savings > _GLANCES / 2 + self._cost
        affordable = self._savings >= self._cost and self._budget.allows(peak)
        if (calm or self._rivals) and (fell or rose) and affordable and self._bottom is not _NEVER:
            self._savings -= self._cost
            self._glance, self._brightest, self._dimmest = True, peak, peak

    def _plan_peek(self, here: PvReading, length: float) -> None:
        self._peek_at = inf
        if self._rivals and here.power > 0:
            lost = min(max(1 - self._rivals[0].power / here.power, 0.2), 1.0)
            self._peek_at = here.time + lost * length / _PEEK_COST
