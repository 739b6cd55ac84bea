"""The safe values with no service: for `wattrig safe`, and for what a killed run left on."""

import asyncio
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from daq.core.errors import InputError
from daq.devices.safe_state import not_confirmed
from daq.rig.rig import Rig
from daq.service import crash_marker, doubts
from daq.service.claims import Claims
from daq.service.hardware import identify, outputs_of, place_of
from daq.service.last_good_rig import copies_of, without
from daq.service.latches import latched_values
from daq.service.ledger import Ledger
from daq.service.lock import borrowed
from daq.service.machine import Machine
from daq.service.one_shot import safe_once
from daq.service.open_files import allow_many_open_files
from daq.service.trial_loading import stages_of_copy


class Outcome(NamedTuple):
    unconfirmed: dict[str, str]
    """Why not, for each output or device."""
    elsewhere: dict[str, Any]
    """The outputs that a latch holds at another value than their safe one, each with `value` and `by`."""

    def __str__(self) -> str:
        if self.unconfirmed:
            return str(not_confirmed(self.unconfirmed))
        but = f", but for what latches hold: {listed(self.elsewhere)}" if self.elsewhere else ""
        return f"the real outputs are now confirmed safe{but}"


def listed(elsewhere: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} at {each['value']:g} by {' and '.join(each['by'])}" for key, each in elsewhere.items())


def make_safe(rig: Rig, but: Collection[str] = (), broken: Mapping[str, str] | None = None) -> Outcome:
    """Leaves alone a device that another run drives. Raises AlreadyRunning if another process has the rig's lock."""
    with borrowed(rig):
        outcome = asyncio.run(write_last_values(without(rig, but), claim=True))
        outcome.unconfirmed.update(broken or {})
        if not outcome.unconfirmed and not but:
            crash_marker.mark_rescued(rig.data_folder)
    return outcome


async def write_last_values(rig: Rig, *, claim: bool, machine: Machine | None = None, isolate: bool = True) -> Outcome:
    """Each output's safe value, or its latch's. Without `claim`, the caller has the devices already."""
    allow_many_open_files()
    machine = machine or Machine.this()
    identities = identify(rig, [name for name, device in rig.devices.items() if outputs_of(device)])
    with closing(Claims(machine)) as claims:
        taken = await claims.take(identities) if claim else {}
        held = latched_values(rig, Ledger(rig, identities, machine))
        values = {key: value for key, (value, _) in held.items()}
        unconfirmed = await safe_once(without(rig, taken), values, isolate=isolate)
        doubts.strike_off(rig, taken | unconfirmed)
    safe = {f"{name}.{each.name}": each.point.safe_value for name in identities for each in rig.devices[name].points}
    elsewhere = {
        key: {"value": value, "by": [by]} for key, (value, by) in held.items() if safe[key] not in (None, value)
    }
    return Outcome(taken | unconfirmed, elsewhere)


def left_by_killed_runs(rig: str, settings: Sequence[str] | None) -> list[Path]:
    """The last good copies of this rig file's runs that never stopped. One that still runs is among them."""
    return [copy for copy in copies_of(rig, settings) if crash_marker.was_left(copy.parents[1])]


def make_dropped_safe(rig: Rig, copies: Iterable[Path], but: Collection[str] = ()) -> list[Outcome]:
    """For the outputs that killed runs drove and the rig file no longer has. Raises AlreadyRunning."""
    outcomes = {}
    for copy in copies:
        with suppress(InputError):
            for earlier, broken in stages_of_copy(copy, but):
                if _terminals(earlier) - _terminals(rig):
                    outcomes[copy] = make_safe(earlier, but, broken)
    return list(outcomes.values())


def _terminals(rig: Rig) -> set[tuple[str, object, str]]:
    return {
        (device.link_id, device.address, place_of(device, entry))
        for device in rig.devices.values()
        for entry in outputs_of(device)
    }
