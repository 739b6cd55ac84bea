"""The record of which hardware each latch and hold binds.

It is kept twice. The data folder's copy goes wherever the rig does. The machine has a file for each bound device, which
another rig file, name or data folder finds.
"""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from daq.core.records import Channel, Source
from daq.core.units import conversion
from daq.rig.rig import Rig
from daq.service.hardware import Identity, outputs_of, place_of
from daq.service.machine import Machine
from daq.service.whole_file import write_whole


class Bond(BaseModel):
    """One output that one latch, or the hold of `safe`, binds."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    holder: str
    """Its key in the retained state."""
    cause: str
    rig: str
    source: Source
    channel: str
    device: frozenset[str]
    place: str
    value: float | None
    """None is the safe value."""
    unit: str

    def value_for(self, channel: Channel) -> float | None:
        """In the unit and the limits that the channel has now. One that cannot be converted is the safe value."""
        assert channel.min is not None and channel.max is not None
        with suppress(ValueError):
            if self.value is not None:
                scale, offset = conversion(self.unit, channel.unit) if self.unit and channel.unit else (1.0, 0.0)
                return min(max(self.value * scale + offset, channel.min), channel.max)
        return None


class Terminal(NamedTuple):
    """An output, as hardware."""

    device: frozenset[str]
    place: str


_BONDS = TypeAdapter(list[Bond])


class Ledger:
    """The bonds of one rig's data folder, and the machine's for its devices. Making one reads them."""

    def __init__(self, rig: Rig, identities: Mapping[str, Identity], machine: Machine) -> None:
        self.terminals = {
            f"{name}.{entry.name}": Terminal(identity.lasting, place_of(rig.devices[name], entry))
            for name, identity in identities.items()
            for entry in outputs_of(rig.devices[name])
        }
        self.terminals |= {
            f"{group}.{name}": Terminal(frozenset(), "")
            for group, table in rig.config.setpoints.items()
            for name in table
        }
        self.damaged: Path | None = None
        self._machine, self._path = machine, rig.data_folder / "bonds.json"
        self._ours = self._read(self._path)
        names = sorted({name for identity in identities.values() for name in identity.lasting})
        self._shared = [bond for name in names for bond in self._read(machine.ledger_of(name))]
        self._saved = self.bonds
        self._published = set(self._shared)

    @property
    def bonds(self) -> list[Bond]:
        """All of the data folder's, and those of the machine's that bind an output of this rig."""
        return list(dict.fromkeys([*self._ours, *filter(self.bound_by, self._shared)]))

    @property
    def is_blank(self) -> bool:
        return not (self._ours or self._saved or self.damaged)

    def bound_by(self, bond: Bond) -> list[str]:
        """The outputs that are the bond's hardware or, if this rig made it and its link has changed, have its name."""
        same = [key for key, each in self.terminals.items() if each.device & bond.device and each.place == bond.place]
        return same or [key for key in [bond.channel] if key in self.terminals and bond in self._ours]

    def save(self, bonds: Collection[Bond]) -> None:
        """Blocks, and raises OSError. Each of the two copies is written even if the other cannot be."""
        try:
            if list(bonds) != self._ours or (bonds and not self._path.exists()) or self.damaged == self._path:
                self._write(self._path, bonds)
                self._ours = list(bonds)
        finally:
            self._publish(bonds)

    def _publish(self, bonds: Collection[Bond]) -> None:
        lifted = set(self._saved) - set(bonds)
        for name in {name for bond in lifted | (set(bonds) - self._published) for name in bond.device}:
            path = self._machine.ledger_of(name)
            gone = {(bond.holder, bond.place) for bond in lifted if name in bond.device}
            others = [bond for bond in self._read(path) if (bond.holder, bond.place) not in gone]
            self._write(path, [*others, *(bond for bond in bonds if name in bond.device)])
        self._saved, self._published = list(bonds), set(bonds)

    def _read(self, path: Path) -> list[Bond]:
        try:
            return _BONDS.validate_json(path.read_bytes())
        except OSError:
            return []
        except ValidationError:
            self.damaged = path
            return []

    def _write(self, path: Path, bonds: Iterable[Bond]) -> None:
        if kept := list(dict.fromkeys(bonds)):
            write_whole(path, _BONDS.dump_json(kept, indent=1).decode())
            path.chmod(0o644)  # root's must be readable by the service's user; the folder keeps others out
        else:
            path.unlink(missing_ok=True)
        if self.damaged == path:
            self.damaged = None
