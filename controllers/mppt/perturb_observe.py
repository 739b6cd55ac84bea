"""Perturb and observe."""

from controllers.mppt.climber import Climber
from controllers.mppt.reading import Reading


class PerturbObserve(Climber):
    """Keeps stepping the same way while the power rises."""

    def uphill(self, now: Reading, dv: float, di: float) -> bool:
        gain = now.power - (now.voltage - dv) * (now.current - di)
        return gain * dv > 0
