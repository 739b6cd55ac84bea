"""The program that a supervisor becomes when its service has died. It has the service's claims on the devices."""

import asyncio
import json
import signal
import sys
from pathlib import Path
from typing import Any

from daq.core.errors import InputError
from daq.service import crash_marker
from daq.service.hardware import is_new_pty
from daq.service.last_good_rig import without
from daq.service.recovery import write_last_values
from daq.service.trial_loading import stages_of_copy, stages_of_file

_LONGEST = 300  # s; a driver that never returns must not keep the claims for ever


def rescue(cause: str, copy: str, file: str, overrides: dict[str, Any], driven: list[str], began: float) -> int:
    """From the last good copy or, if the disk has lost that, from the rig file. Returns the exit code."""
    try:
        stages = stages_of_copy(Path(copy))
    except InputError:
        stages = stages_of_file(file, overrides)
    for rig, broken in stages:
        gone = {name: "its pty has closed" for name, device in rig.devices.items() if is_new_pty(device, began)}
        others = [name for name in rig.devices if name not in driven]
        outcome = asyncio.run(write_last_values(without(rig, [*gone, *others]), claim=False))
        outcome.unconfirmed.update({name: why for name, why in (broken | gone).items() if name in driven})
    if not outcome.unconfirmed:
        crash_marker.mark_rescued(rig.data_folder)
    print(f"supervisor of {rig.name}: {cause}; {outcome}", file=sys.stderr)
    return 1 if outcome.unconfirmed else 0


if __name__ == "__main__":
    signal.alarm(_LONGEST)
    try:
        sys.exit(rescue(sys.argv[2], **json.loads(sys.argv[1])))
    except InputError as error:
        sys.exit(f"supervisor: {sys.argv[2]}, and its outputs are NOT safe: {error}")
