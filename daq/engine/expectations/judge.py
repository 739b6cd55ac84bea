"""All of a rig's expectations, through one run."""

from collections.abc import Collection

from daq.core.records import Owner, ReportEvent
from daq.engine.expectations.verdict import Verdict
from daq.engine.expectations.watch import Watch
from daq.engine.process_image import ProcessImage
from daq.rig.rig import Rig

_REAL_TIME_SLACK = 5.0  # s that a link may take to open, or a busy machine to give the process its turn


class Judge:
    """Call `look` at the end of each cycle, as `Engine.observers` does. `absent` are plants that are not running."""

    def __init__(
        self, rig: Rig, image: ProcessImage, report: ReportEvent, *, real_time: bool, absent: Collection[Owner] = ()
    ) -> None:
        self._expectations = rig.expectations
        self._lacking = {
            name: [owner.name for owner in rig.owners_in(rig.mask(c.slot for c in each.reads)) if owner in absent]
            for name, each in rig.expectations.items()
        }
        self._watches = {
            name: Watch(each, rig, image, report, _REAL_TIME_SLACK if real_time else 0.0)
            for name, each in rig.expectations.items()
            if not self._lacking[name]
        }

    def look(self, now: float) -> None:
        for watch in self._watches.values():
            watch.look(now)

    def verdicts(self, now: float, planned_end: float | None = None) -> dict[str, Verdict]:
        """For a run that has ended at `now`. One that was cut short passes nothing that needed the rest of it."""
        return {
            name: self._watches[name].verdict(now, planned_end) if name in self._watches else self._skipped(name)
            for name in self._expectations
        }

    def _skipped(self, name: str) -> Verdict:
        message = f"it reads {self._lacking[name][0]}, which is only simulated"
        return Verdict(passed=False, skipped=True, expected=self._expectations[name].text, message=message)
