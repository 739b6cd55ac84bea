"""Perturb and observe."""

from controllers.mppt.tracker import Tracker, TrackerInputs


class PerturbObserve(Tracker):
    """Keeps stepping the same way while the power rises."""

    def direction(self, now: TrackerInputs, before: TrackerInputs) -> int:
        gain = now.voltage * now.current - before.voltage * before.current
        return 1 if now.current > 0 and gain * (now.voltage - before.voltage) > 0 else -1
