"""An IIO folder with the inputs that the rig file reads, already scaled."""

import errno
import math

from drivers.instruments.iio import TYPE_FILE, Iio
from drivers.links.sysfs import Files
from simulators.emulators.called import Folder


class IioEmulator(Folder[Iio]):
    def files(self) -> Files:
        settings = self.driver.settings
        files: dict[str, str | int] = {
            "name": settings.chip or "emulated",
            TYPE_FILE: settings.thermocouple or errno.ENOENT,
        }
        for name, point in self.driver.points.items():
            value = self.terminals.read(name) / point.worth
            files[f"in_{point.input}_input"] = f"{value:.9f}" if math.isfinite(value) else errno.EIO
        return files
