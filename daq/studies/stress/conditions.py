"""What each device has been through in a stress run, and so what may fairly be expected of it."""

import math

from daq.rig.rig import Rig
from daq.studies.stress.bench import Bench
from daq.studies.stress.virtual_loop import VirtualLoop

_RECOVERY = 9.0  # s: the longest pause between tries at a silent device, and its time to show a new value
_TIMEOUTS_A_DEVICE = 4


def grace(rig: Rig, device: str) -> float:
    """The seconds that a device may take to hold its values, once nothing stands in the way."""
    sharers = [other for other in rig.devices.values() if other.link_id == rig.devices[device].link_id]
    timeouts = sum(other.settings.timeout for other in sharers)
    return _RECOVERY + rig.owners[device].max_age + _TIMEOUTS_A_DEVICE * timeouts


class Conditions:
    """Call `look` whenever a fault may have begun or ended, and often between."""

    def __init__(self, rig: Rig, bench: Bench, loop: VirtualLoop) -> None:
        self._bench, self._loop = bench, loop
        self.graces = {name: grace(rig, name) for name in bench.cables}
        self.troubled_at = dict.fromkeys(bench.cables, -math.inf)
        """When something last stood between the service and each device."""
        self.deaf_since = dict.fromkeys(bench.cables, math.inf)

    def look(self) -> None:
        now, cables = self._loop.time(), self._bench.cables
        kinds = {name: model.fault.kind for name, model in self._bench.emulation.models.items() if model.fault}
        # A device that is only silent or stuck must not get in the way of those on its line.
        noisy = [cables[name] for name, kind in kinds.items() if kind not in ("silence", "reboot", "stuck")]
        for name, cable in cables.items():
            deaf = cable.pulled or kinds.get(name) in ("silence", "reboot")
            self.deaf_since[name] = min(self.deaf_since[name], now) if deaf else math.inf
            if deaf or cable.delay or cable in noisy:
                self.troubled_at[name] = now

    def trouble_all(self) -> None:
        self.troubled_at = dict.fromkeys(self.troubled_at, self._loop.time())

    def has_had_time(self, device: str, since: float) -> bool:
        """Whether it has been within reach for long enough to hold what was due at `since`."""
        return self._loop.time() - max(since, self.troubled_at[device]) > self.graces[device]
