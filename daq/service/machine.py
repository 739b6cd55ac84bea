"""What the runs of one computer share: a folder for the latches on each device, and the names of their claims."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple, Self

_OF_THE_UNITS = Path("/var/lib/wattrig/.machine")


class Machine(NamedTuple):
    """Runs with different scopes do not see each other's claims."""

    folder: Path
    scope: str = ""

    @classmethod
    def this(cls) -> Self:
        """WATTRIG_STATE_DIR makes a machine apart, as for a test."""
        if given := os.environ.get("WATTRIG_STATE_DIR"):
            folder = Path(given).resolve()
            return cls(folder, str(folder))
        if os.access(_OF_THE_UNITS, os.W_OK):
            return cls(_OF_THE_UNITS)
        return cls(Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "wattrig"))

    def ledger_of(self, device: str) -> Path:
        return self.folder / f"{_digest(device)}.json"

    def socket_for(self, device: str, purpose: str) -> str:
        """An abstract address: it needs no folder, is the same for every user, and is freed when its process ends."""
        return f"\0wattrig/{_digest(self.scope + device)}/{purpose}"


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:32]
