"""What the drivers of the kernel's hwmon and IIO sensors share."""

import errno
import re
from collections.abc import Mapping
from typing import ClassVar, TypeVar

from pydantic import Field

from drivers.driver import Driver, P, Settings
from drivers.durations import Period
from drivers.errors import DeviceError
from drivers.lines import parse_number
from drivers.links.sysfs import SysfsLink

_NUMBERED = re.compile(r"/sys/(class/hwmon/hwmon|bus/iio/devices/iio:device)[0-9]+/?")
_REASONS = {errno.ENOENT: "unsupported", errno.ENODATA: "disabled", errno.EBUSY: "busy", errno.EACCES: "refused"}


class ChipSettings(Settings):
    timeout: Period = Field(2.0, description="How long a scan may take.")
    chip: str | None = Field(None, min_length=1, description="What the folder's file `name` must say.")


C = TypeVar("C", bound=ChipSettings)


class ChipDriver(Driver[C, P, SysfsLink]):
    """A sensor whose folder has a `name`, and a number in each of its other files."""

    schemes: ClassVar[tuple[str, ...]] = ("sysfs",)

    def __init__(self, settings: C, points: Mapping[str, P], link: SysfsLink) -> None:
        super().__init__(settings, points, link)
        if _NUMBERED.fullmatch(link.target) and not settings.chip:
            raise ValueError(
                'this folder may be another chip\'s after a reboot; add chip = "NAME", as its file `name` has it'
            )
        self.chip = ""

    async def setup(self) -> None:
        name = (await self.link.read(self.settings, ["name"]))["name"]
        self.chip = name if isinstance(name, str) else ""
        if self.settings.chip not in (None, self.chip):
            raise DeviceError("wrong_device", f"expected {self.settings.chip}, found {self.chip[:60]!r}")


def number(content: str | int) -> float | str:
    """What a file holds, or the reason why it holds no number."""
    if isinstance(content, int):
        return _REASONS.get(content, "fault")
    try:
        return parse_number(content)
    except DeviceError as error:
        return error.reason
