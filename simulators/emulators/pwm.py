"""A PWM chip's folder, whose outputs are already running."""

import errno
import math

from drivers.instruments.pwm import Pwm
from drivers.links.sysfs import Files
from simulators.emulators.called import Folder


class PwmEmulator(Folder[Pwm]):
    def files(self) -> Files:
        files: dict[str, str | int] = {}
        for name, point in self.driver.points.items():
            duty = self.terminals.read(name)
            running = math.isfinite(duty)
            files[point.file("period")] = str(point.period)
            files[point.file("duty_cycle")] = str(round(point.period * duty / 100) if running else 0)
            files[point.file("enable")] = str(int(running))
            files[point.file("polarity")] = "normal"
        return files

    def write_file(self, file: str, text: str) -> int:
        for name, point in self.driver.points.items():
            if file == point.file("duty_cycle"):
                if not 0 <= int(text) <= point.period:
                    return errno.EINVAL
                self.terminals.write(name, 100 * int(text) / point.period)
        return 0
