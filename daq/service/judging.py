"""Judges a run of the service by the rig's `[expect]`."""

from daq.core.records import Event, Scan
from daq.engine.expectations.judge import Judge
from daq.engine.expectations.verdict import Verdict
from daq.service.service import Service


class ServiceJudge:
    """Make it before the service runs. It is a sink only to learn when the stop began, which is the end of the run."""

    def __init__(self, service: Service) -> None:
        rig, engine = service.rig, service.engine
        absent = [owner for owner in rig.owners.values() if owner.kind == "plant" and owner not in service.owners]
        self._service = service
        self._judge = Judge(rig, engine.image, engine.report, real_time=True, absent=absent)
        self._stopped_at: float | None = None
        if rig.expectations:
            engine.observers.append(self._judge.look)
        service.recorder.listeners.append(self)

    @property
    def elapsed(self) -> float:
        return self._service.now if self._stopped_at is None else self._stopped_at

    def verdicts(self, planned_end: float | None = None) -> dict[str, Verdict]:
        return self._judge.verdicts(self.elapsed, planned_end)

    def scan(self, scan: Scan) -> None:
        pass

    def event(self, event: Event) -> None:
        if self._service.stopping and self._stopped_at is None:
            self._stopped_at = self._service.now
