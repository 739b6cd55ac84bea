"""Keeps up with moving shade by single visits, which cost far less than a search."""

from controllers.mppt.reading import PvReading
from controllers.mppt.search import rivals

_LEAST_FALL = 0.015  # of the power, before a visit to the left and between two
_FALL_IN_WIDTHS = 3.0  # or this many swings, where poor sensors have widened them
_FURTHER = 0.3  # after a visit in vain, the fall must grow by this share
_PATIENCE = 20  # moves, after which it need not
_KNEE_SLOPE = 0.35  # an elasticity that lasts only while the current is held down by a dimming substring
_KNEE_RISE = 0.12  # likewise a rise of the peak's voltage, for each share of the power that is lost
_WANDER = 0.006  # of the voltage, which noise alone moves the peak by
_TELLING = 0.08  # of the power: a smaller fall may not yet show whether it is shade or cloud
_FORGETTING = 0.15  # in each move, of a fall that looks like cloud
_DEEP = 0.85  # of the power that it had on the last hill: below it, the whole dimmed string may give more
_DIM_VOLTAGE = 1.06  # the peak of a string that is partly dimmed, over that in even light
_DIM = 0.75  # of the lit substrings' current: a hill with less is a dim one
_GROWTH = 1.015  # of the power on a dim hill, which may show that the shade is leaving
_LOOKS = 6  # for the lit hill, after which the shade is taken to have stayed
_SURE = 0.98  # of a power that was measured on another hill
_PEAK_CURRENT = 0.93  # of that at short circuit
_EVEN = 0.995  # a visit that finds this share of the power has found a hill at least as high


class ShadeFollower:
    """A substring that dims holds the current down, and the peak rides up its knee as the power falls.

    The hill where that substring is bypassed still has the old current. It is the higher one as soon as it reaches the
    voltage at which that current gives the present power, so one visit there decides.
    """

    def __init__(self, peak: PvReading, seen: list[PvReading]) -> None:
        """`seen` are the readings of the search that found `peak`, if one did, by rising voltage."""
        others = rivals(peak, seen)
        beyond = [rival for rival in others if peak.voltage < _DEEP * rival.voltage]
        self._right = beyond[0] if beyond else _dimmed(peak)  # the hill of the whole string
        self._left = next((rival for rival in others if rival.voltage < _DEEP * peak.voltage), None)
        self._saw_shade(_PEAK_CURRENT * seen[0].current if others else 0.0)
        self._moves = 0  # since the last visit below a knee
        self.moved(peak)

    def moved(self, peak: PvReading) -> None:
        self._home = peak  # before the power began to fall
        self._tried = 0.0  # the fall at the last visit in vain
        self._least: PvReading | None = None  # on a dim hill, since the last visit from it

    def visit_due(self, peak: PvReading, slope: float, width: float) -> float | None:
        """A voltage that may give more than `peak`. The elasticity has lately been `slope`, in swings of `width`."""
        return (
            self._known_left(peak)
            or self._whole_string(peak)
            or self._below_the_knee(peak, slope, width)
            or self._lit_part(peak, slope)
        )

    def prefers(self, here: PvReading, there: PvReading) -> bool:
        """Whether to stay where a visit has led."""
        better = there.power > _EVEN * here.power
        if there.voltage > here.voltage:
            self._right, self._left = there, here if better else self._left
        if better:
            self._saw_shade(max(here.current, there.current))
        return better

    def _saw_shade(self, bright: float) -> None:
        """`bright` is the current of the substrings that are lit."""
        self._bright, self._looks = bright, _LOOKS

    def _known_left(self, peak: PvReading) -> float | None:
        """A hill that was measured, and that the power has now fallen below."""
        left = self._left
        if left is None or peak.power >= _SURE * left.power or left.voltage >= _DEEP * peak.voltage:
            return None
        self._left = None
        return left.voltage

    def _below_the_knee(self, peak: PvReading, slope: float, width: float) -> float | None:
        home, self._moves = self._home, self._moves + 1
        if peak.power >= home.power:
            self._home, self._tried = peak, 0.0
            return None
        fall = 1 - peak.power / home.power
        wander, least = max(_WANDER, width), max(_LEAST_FALL, _FALL_IN_WIDTHS * width)
        if slope < _KNEE_SLOPE and peak.voltage < home.voltage * (1 + wander + _KNEE_RISE * fall):
            if fall > _TELLING:
                self._home, self._tried = _towards(home, peak), 0.0
            return None
        further = fall > self._tried * (1 + _FURTHER * (self._moves < _PATIENCE)) + least
        # With its current unchanged, it is only left of its own peak.
        if not further or peak.current >= (1 - least) * home.current:
            return None
        self._tried, self._moves = fall, 0
        self._saw_shade(home.current)
        return peak.power / home.current

    def _whole_string(self, peak: PvReading) -> float | None:
        """Shade that is wide and light leaves more there than in the part that is lit."""
        right = self._right
        if peak.voltage < _DEEP * right.voltage:
            return right.voltage if peak.power < _SURE * right.power else None
        if _DEEP * peak.power > right.power:
            self._right = _dimmed(peak)
        return None

    def _lit_part(self, peak: PvReading, slope: float) -> float | None:
        """Each substring that the shade leaves adds little to a dim hill, and much to the lit one."""
        if peak.current > _DIM * self._bright or abs(slope) > _KNEE_SLOPE or not self._looks:
            return None
        least = self._least
        if least is None or peak.power < least.power or peak.current > _GROWTH * least.current:  # that is more sun
            self._least = peak
        elif peak.power > _GROWTH * least.power:
            self._least, self._looks = None, self._looks - 1
            return peak.power / self._bright
        return None


def _dimmed(peak: PvReading) -> PvReading:
    """The most that light shade would leave of this hill."""
    voltage, power = _DIM_VOLTAGE * peak.voltage, _DEEP * peak.power
    return PvReading(peak.time, voltage, _DEEP / _DIM_VOLTAGE * peak.current, power)


def _towards(old: PvReading, new: PvReading) -> PvReading:
    voltage = old.voltage + _FORGETTING * (new.voltage - old.voltage)
    power = old.power + _FORGETTING * (new.power - old.power)
    return PvReading(new.time, voltage, power / voltage, power)
