"""Makes latches and the hold of `safe` bind a run's outputs, whichever run, rig file or name they were set under."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from daq.core.errors import RunError
from daq.core.records import Source
from daq.core.state_keys import HOLD, interlock_of, latch
from daq.engine.engine import Engine
from daq.engine.interlock import InterlockMonitor
from daq.rig.rig import Rig
from daq.rig.schema.control import InterlockConfig
from daq.rig.wiring import wire_interlocks
from daq.service.ledger import Bond, Ledger
from daq.service.retained_state import LOST, RetainedState


class Latches:
    """Joins the engine's latches to the ledger, in a run that has real outputs."""

    def __init__(self, engine: Engine, ledger: Ledger, source: Source) -> None:
        self.ledger = ledger
        self._engine, self._source = engine, source
        self._inherited: dict[str, dict[str, float | None]] = {}
        """For each latch, the outputs that it binds and the rig file no longer gives it."""
        self._failing = False
        bonds = ledger.bonds
        self._taken_over = [bond for bond in bonds if ledger.bound_by(bond) or source == "real"]
        self._left = [bond for bond in bonds if bond not in self._taken_over]

    @property
    def inherited(self) -> dict[str, float]:
        """The values that latches hold, beside those that the rig file's interlocks set."""
        return {key: value for held in self._inherited.values() for key, value in held.items() if value is not None}

    def bind(self) -> None:
        """Call it before the engine starts."""
        engine, retained = self._engine, self._engine.retained
        if self.ledger.damaged:
            retained.setdefault(HOLD, LOST)
            message = f"{self.ledger.damaged} could not be read, so the outputs are held until `wattrig safe --release`"
            engine.report("memory", "latches", message, "error")
        for bond in self._taken_over:
            origin = "" if bond.rig == engine.rig.name or bond.cause.endswith(")") else f" (in {bond.rig})"
            retained.setdefault(bond.holder, bond.cause + origin)
        for name in filter(None, map(interlock_of, list(retained))):
            self._inherit(name)
        engine.tasks.append(self._release_what_is_reset)

    async def save(self) -> None:
        bonds = self._bonds()
        if self.ledger.is_blank and not bonds:
            return
        try:
            await asyncio.to_thread(self.ledger.save, bonds)
            self._failing = False
        except OSError as error:
            if not self._failing:
                message = f"cannot be saved for their devices, and may bind no other rig file: {error}"
                self._engine.report("memory", "latches", message, "error")
            self._failing = True

    def _bonds(self) -> list[Bond]:
        """What the ledger should have now."""
        engine, retained = self._engine, self._engine.retained
        self._taken_over = [bond for bond in self._taken_over if bond.holder in retained]
        bonds = [*self._left, *self._taken_over]
        for name, monitor in engine.interlocks.items():
            if monitor.latched:
                bonds += self._bonds_of(latch(name), {**self._inherited.get(name, {}), **monitor.config.set})
        if HOLD in retained:
            bonds += self._bonds_of(HOLD, dict.fromkeys(engine.guard.outputs))
        return list(dict.fromkeys(bonds))

    def _bonds_of(self, holder: str, values: Mapping[str, float | None]) -> list[Bond]:
        rig, cause = self._engine.rig, str(self._engine.retained[holder])
        return [
            Bond(
                holder=holder, cause=cause, rig=rig.name, source=self._source, channel=key, device=terminal.device,
                place=terminal.place, value=value, unit=rig.channels[key].unit,
            )
            for key, value in values.items()
            if (terminal := self.ledger.terminals.get(key))
        ]  # fmt: skip

    def _inherit(self, name: str) -> None:
        engine, outputs = self._engine, self._engine.guard.outputs
        bonds = [bond for bond in self._taken_over if bond.holder == latch(name)]
        held = {key: bond.value_for(outputs[key].channel) for bond in bonds for key in self.ledger.bound_by(bond)}
        if name not in engine.interlocks:
            if not bonds:  # nothing says what it held, as in the data folder of an earlier release
                held = dict.fromkeys(self.ledger.terminals)
            engine.interlocks[name] = _monitor_with_no_condition(engine, name)
            message = f"is no interlock of this rig file, but its latch holds {', '.join(held) or 'no output'}"
            engine.report("memory", name, f"{message} until `wattrig reset RIG {name}`", "error")
        held |= {output.channel.key: None for output in engine.guard.commands_beside(held)}
        own = engine.interlocks[name].config.set
        self._inherited[name] = held = {key: value for key, value in held.items() if key not in own}
        for key, value in held.items():
            outputs[key].hold(name, value)

    def _release_what_is_reset(self, now: float) -> None:
        for name in [name for name in self._inherited if latch(name) not in self._engine.retained]:
            for key in self._inherited.pop(name):
                self._engine.guard.outputs[key].release(name)


def _monitor_with_no_condition(engine: Engine, name: str) -> InterlockMonitor:
    """It shows in the status, and is reset like any other."""
    table = InterlockConfig.model_construct(when="0 > 1", set={}, latch=True)
    config = engine.rig.config.model_copy(update={"interlocks": {"inherited": table}})
    interlock = replace(wire_interlocks(config, engine.rig.channels)["inherited"], name=name)
    return InterlockMonitor(interlock, engine.rig, engine.image, engine.guard, engine.report, engine.retained)


def refuse_past_real_holds(rig: Rig, devices: list[str], ledger: Ledger) -> None:
    """A partly simulated run may not write past what a real run has set: simulated inputs would let it be reset."""
    real = RetainedState(rig, "real")
    holders = {*real, *(bond.holder for bond in ledger.bonds if bond.source == "real" and ledger.bound_by(bond))}
    names = sorted(filter(None, map(interlock_of, holders)))
    holds = {f"the latch of {name}": f"`wattrig reset RIG {name}`" for name in names}
    holds |= {"the hold of `wattrig safe`": "`wattrig safe RIG --release`"} if HOLD in holders else {}
    if holds:
        assumed = f" (assumed, as {real.read_from} cannot be read)" if real.damaged else ""
        raise RunError(
            f"not started: this run would write to real hardware ({', '.join(devices)}), past {' and '.join(holds)}"
            f"{assumed}.\nStart `wattrig run RIG --read-only` with nothing simulated, and give "
            f"{' and '.join(holds.values())}. If an input is missing, add --set interlocks.NAME.enabled=false"
        )


def latched_values(rig: Rig, ledger: Ledger) -> dict[str, tuple[float, str]]:
    """With no engine: the value that a latch holds each output at, and its interlock.

    A latch that the ledger does not have goes by the rig file's table, which need not have been checked.
    """
    bonds, real = ledger.bonds, RetainedState(rig, "real")
    held: dict[str, tuple[float, str]] = {}
    for bond in bonds:
        for key in ledger.bound_by(bond):
            if (value := bond.value_for(rig.channels[key])) is not None and (name := interlock_of(bond.holder)):
                held[key] = (value, name)
    tables = rig.document.tree.get("interlocks")
    for name, table in tables.items() if isinstance(tables, dict) else ():
        with suppress(ValueError, AttributeError):
            config = InterlockConfig.model_validate({key: table.get(key) for key in ("when", "set")})
            if latch(name) in real or (real.damaged and table.get("latch")):
                for key in config.set.keys() & ledger.terminals.keys():
                    channel = rig.channels[key]
                    if (channel.min or 0) <= config.set[key] <= (channel.max or 0):
                        held.setdefault(key, (config.set[key], name))
    return held
