"""Old raw readings, turned into values as today's rig file would turn them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daq.core.clock import SECOND
from daq.core.errors import InputError
from daq.core.rows import Column, Floats, Rows
from daq.core.units import conversion
from daq.journal.reader import JournalReader, Run
from daq.journal.recorded_rig import Table, made_from, recorded_tables, table_in
from daq.rig.conditioning import Conditioning, Reader
from daq.rig.device_channels import DeviceChannel
from daq.rig.rig import Rig

# What the driver had done to a reading before it was recorded, which cannot be undone.
_BEFORE_THE_RECORD = ("scale", "offset", "thermocouple", "type", "order", "invert")


class _Redo(NamedTuple):
    """One channel in one run. Its recorded `source`, times `scale` plus `offset`, is the instrument's reading."""

    target: Column
    source: Column
    scale: float
    offset: float
    read: Reader
    siblings: dict[str, Column]


class Recalibration:
    """Gives `columns` and `blocks` as a reader does. Derived channels were made from the old values, and are gaps."""

    def __init__(self, reader: JournalReader, rig: Rig, start: int | None, end: int | None) -> None:
        self._reader, self._rig = reader, rig
        self._today = recorded_tables(rig.document.record)
        self._runs = sorted(reader.runs_read(start, end), key=lambda run: run.first)
        for one, other in pairwise(self._runs):
            if other.first < one.last:
                raise InputError(f"--recalibrate: runs {one.id} and {other.id} overlap in time; choose one with --run")
        self._redos = {run.id: self._plan(run) for run in self._runs}
        self._void = {run.id: made_from(run.rig_text, keys := _keys(self._redos[run.id])) - keys for run in self._runs}
        self._targets = {redo.target.name: redo.target for redos in self._redos.values() for redo in redos}

    @property
    def channels(self) -> list[str]:
        return list(self._targets)

    @property
    def notices(self) -> list[str]:
        if not self._targets:
            return ["nothing is recalibrated: these runs were made with today's calibrations"]
        runs = ", ".join(str(number) for number, redos in self._redos.items() if redos)
        said = [f"recalibrated from raw readings, by today's rig file: {', '.join(self._targets)} in run(s) {runs}"]
        if void := sorted(set().union(*self._void.values())):
            said.append(f"made from the old values, and so left empty in those runs: {', '.join(void)}")
        return said

    def columns(self, start: int | None, end: int | None, channels: Sequence[str] | None) -> list[Column]:
        recorded = self._reader.columns(start, end, channels)
        return list(dict.fromkeys(self._targets.get(column.name, column) for column in recorded))

    def blocks(self, start: int | None, end: int | None, channels: Sequence[str] | None) -> Iterator[Rows]:
        wanted = self.columns(start, end, channels)
        owners = list(dict.fromkeys(column.name.partition(".")[0] for column in wanted))
        recorded = self._reader.columns(start, end, owners)
        places = {column: at for at, column in enumerate(dict.fromkeys([*recorded, *self._targets.values()]))}
        for times, stored in self._reader.blocks(start, end, owners):
            values = np.hstack([stored, np.full((len(times), len(places) - len(recorded)), np.nan)])
            for run in self._runs:
                rows = slice(*times.searchsorted([run.first, run.last + 1]))
                own = Rows(times[rows] - run.first, values[rows])
                for redo in self._redos[run.id]:
                    if redo.source in places and redo.target.name.partition(".")[0] in owners:
                        own.values[:, places[redo.target]] = _redone(redo, own, places)
                own.values[:, [at for column, at in places.items() if column.name in self._void[run.id]]] = np.nan
            yield Rows(times, values[:, [places[column] for column in wanted]])

    def _plan(self, run: Run) -> list[_Redo]:
        """Cold junctions come before the thermocouples that need them."""
        then = recorded_tables(run.rig_text)
        recorded = {column.name: column for column in self._reader.only([run.id]).columns()}
        redos: list[_Redo] = []
        for name, device in self._rig.devices.items():
            for entry in sorted(device.points, key=lambda entry: bool(entry.keys.siblings)):
                key = f"{name}.{entry.name}"
                old, new = _channel_table(then, name, entry.name), _channel_table(self._today, name, entry.name)
                follows = any(f"{name}.{sibling}" in _keys(redos) for sibling in entry.keys.siblings)
                if key in recorded and (
                    follows or _conditioning(old, recorded[key].unit) != _conditioning(new, entry.unit)
                ):
                    try:
                        redos.append(_redo(name, entry, old, new, recorded))
                    except ValueError as error:
                        raise InputError(
                            f"--recalibrate: {key} cannot be worked out anew for run {run.id}: {error}; "
                            "leave that run out with --run or --from"
                        ) from None
        return redos


def _keys(redos: Sequence[_Redo]) -> set[str]:
    return {redo.target.name for redo in redos}


def _channel_table(tables: Table, device: str, name: str) -> Table:
    own = table_in(table_in(tables, "devices"), device)
    return {"device's driver": own.get("driver"), "device's invert": own.get("invert")} | table_in(
        table_in(own, "channels"), name
    )


def _conditioning(table: Table, unit: str) -> object:
    """All that bears on a value, which a calibration's date and uncertainty do not."""
    keys = {key: table[key] for key in Conditioning.model_fields if key in table}
    calibration = table_in(table, "calibration").items()
    keys["calibration"] = {key: value for key, value in calibration if key != "date" and "uncertainty" not in key}
    return keys, unit


def _redo(device: str, entry: DeviceChannel, old: Table, new: Table, recorded: dict[str, Column]) -> _Redo:
    if any(key in table for key in ("counter", "pulses") for table in (old, new)):
        raise ValueError("a count depends on what was counted before")
    for name in (*_BEFORE_THE_RECORD, "device's driver", "device's invert"):
        if old.get(name) != new.get(name):
            raise ValueError(f"its {name} has changed as well, so its readings were not the same quantity")
    key = f"{device}.{entry.name}"
    # A channel with no conditioning has no raw twin: it is the reading itself, but for its unit and its sign.
    source = recorded.get(f"{key}_raw", recorded[key])
    scale, offset = conversion(source.unit, entry.point.unit)
    if source.name == key and entry.scale < 0:
        scale = -scale
    if entry.keys.conditioned:
        read = entry.keys.reader(entry.point.unit, entry.unit, entry.scale)
    else:
        read = partial(_linear, entry)
    siblings = {name: Column(f"{device}.{name}", unit) for name, unit in entry.keys.siblings.items()}
    return _Redo(Column(key, entry.unit), source, scale, offset, read, siblings)


def _linear(entry: DeviceChannel, reading: float, now: float, sibling: Callable[[str], float]) -> float:
    return reading * entry.scale + entry.offset


def _redone(redo: _Redo, rows: Rows, places: dict[Column, int]) -> Floats:
    def sibling(row: int, name: str) -> float:
        place = places.get(redo.siblings[name])
        return math.nan if place is None else float(rows.values[row, place])

    readings = rows.values[:, places[redo.source]] * redo.scale + redo.offset
    values = np.full(len(readings), np.nan)
    for row in np.flatnonzero(np.isfinite(readings)).tolist():
        value = redo.read(float(readings[row]), float(rows.times[row] / SECOND), partial(sibling, row))
        values[row] = math.nan if isinstance(value, str) else value
    return values
