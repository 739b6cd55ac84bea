"""Emulators whose link takes calls, and no bytes."""

import errno
from abc import abstractmethod

from drivers.links.sysfs import Files
from simulators.emulators.emulator import D, Emulator


class Called(Emulator[D]):
    """It has a method for each of its link's operations."""

    def answer(self, buffer: bytearray) -> bytes | None:
        buffer.clear()
        return None


class Folder(Called[D]):
    """A device's folder in sysfs."""

    @abstractmethod
    def files(self) -> Files:
        """All that it shows now."""

    def read_files(self, names: list[str]) -> Files:
        files = self.files()
        return {name: files.get(name, errno.ENOENT) for name in names}
