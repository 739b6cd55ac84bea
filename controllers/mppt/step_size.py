"""The least step that a tracker's sensors can see."""

from controllers.mppt.reading import PvReading

_WIDEST = 0.06


class StepSize:
    """Grows whenever a move leaves a reading unchanged, as coarse sensors and dim light do, and shrinks slowly."""

    def __init__(self, least: float) -> None:
        self.least = self.share = least

    def note(self, before: PvReading, after: PvReading) -> None:
        if after.current == before.current or after.voltage == before.voltage:
            self.share = min(self.share * 1.2, max(_WIDEST, self.least))
        elif self.share > self.least:
            self.share = max(self.share * 0.97, self.least)
