"""The calibrations that each run was made with, from its recorded rig file, which need no longer be valid."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from daq.journal.reader import Run
from daq.journal.recorded_rig import Table, recorded_tables, table_in

_SENSORS = ("thermocouple", "its90", "rtd", "thermopile", "pulses")
_SCALING = ("scale", "offset", "invert", "raw_unit", "unit")
_UNCERTAINTIES = ("uncertainty", "relative_uncertainty")


class Conditioning(NamedTuple):
    """How a channel's readings became values."""

    sensor: Table
    calibration: Table
    scaling: Table

    @property
    def correction(self) -> Table:
        return {key: value for key, value in self.calibration.items() if key not in (*_UNCERTAINTIES, "date")}

    @property
    def uncertainties(self) -> tuple[float, float] | None:
        """The absolute and the relative one, if either is stated."""
        stated = [self.calibration.get(key) for key in _UNCERTAINTIES]
        return None if stated == [None, None] else (float(stated[0] or 0), float(stated[1] or 0))

    def is_same_as(self, other: "Conditioning") -> bool:
        """Whether the two are one calibration, whatever they say of its uncertainty."""
        ours, theirs = ((each.sensor, each.correction, str(each.calibration.get("date"))) for each in (self, other))
        return ours == theirs


class InForce(NamedTuple):
    """Runs in a row that treated a channel alike."""

    conditioning: Conditioning
    runs: list[Run]


def calibrations(runs: Sequence[Run]) -> dict[str, list[InForce]]:
    """Of each channel that has had a calibration or a sensor's constants, or whose scaling changed; oldest first."""
    by_text = {text: conditioning_in(text) for text in {run.rig_text for run in runs}}
    found = {}
    for key in dict.fromkeys(key for run in runs for key in by_text[run.rig_text]):
        had = [(by_text[run.rig_text][key], run) for run in runs if key in by_text[run.rig_text]]
        history = [InForce(each, [run for _, run in group]) for each, group in groupby(had, lambda pair: pair[0])]
        if len(history) > 1 or history[0].conditioning.sensor or history[0].conditioning.calibration:
            found[key] = history
    return found


def conditioning_in(rig_text: str) -> dict[str, Conditioning]:
    """Of each device's channels."""
    return {
        f"{device}.{name}": Conditioning(
            {key: keys[key] for key in _SENSORS if key in keys},
            table_in(keys, "calibration"),
            {key: keys[key] for key in _SCALING if key in keys},
        )
        for device, table in table_in(recorded_tables(rig_text), "devices").items()
        for name, keys in table_in(table, "channels").items()
        if isinstance(keys, dict)
    }
