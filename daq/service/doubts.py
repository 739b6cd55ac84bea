"""The real outputs that may be on, kept in the data folder for as long as nobody has confirmed them safe."""

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from daq.rig.rig import Rig
from daq.service.hardware import outputs_of, place_of
from daq.service.whole_file import write_whole

Outputs = dict[str, str]
"""Each output's key, by its link, unit and place in the device, which a renaming does not change."""

_NAME = "real.unconfirmed"


def guarded_outputs(rig: Rig, devices: Collection[str]) -> Outputs:
    """Those of these devices that have a safe value."""
    outputs = {}
    for name in devices:
        device = rig.devices[name]
        for entry in outputs_of(device):
            if entry.point.safe_value is not None:
                place = f"{device.link_id}, unit {device.address}, {place_of(device, entry)}"
                outputs[place] = f"{name}.{entry.name}"
    return outputs


def load(folder: Path) -> Outputs:
    try:
        return {**json.loads((folder / _NAME).read_bytes())}
    except (OSError, ValueError, TypeError):
        return {}


def save(folder: Path, outputs: Mapping[str, str]) -> None:
    """A full disk keeps no run from starting or stopping."""
    with suppress(OSError):
        if outputs:
            write_whole(folder / _NAME, json.dumps(outputs))
        else:
            (folder / _NAME).unlink()


def strike_off(rig: Rig, unconfirmed: Collection[str]) -> None:
    """All of this rig's outputs have been made safe, but for these outputs and devices."""
    safe = {
        place
        for place, key in guarded_outputs(rig, rig.devices).items()
        if key not in unconfirmed and key.partition(".")[0] not in unconfirmed
    }
    if safe & (doubts := load(rig.data_folder)).keys():
        save(rig.data_folder, {place: key for place, key in doubts.items() if place not in safe})
