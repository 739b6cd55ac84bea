"""The registers of an emulated SunSpec device."""

import math
from collections.abc import Mapping, Sequence

from drivers.sunspec.discovery import END, MARKER
from drivers.sunspec.models import Entry, Model, entries, locate
from drivers.sunspec.quantities import Place

_FINEST, _COARSEST = -3, 10


class Image:
    """Every point starts with no value. A scale factor suits the rating, and moves only when a value outgrows it."""

    def __init__(self, base: int, numbers: Sequence[int], repeats: int, rating: float) -> None:
        self.base = base
        self.data = bytearray(MARKER)
        self.chain: list[Model] = []
        self.points: dict[Place, Entry] = {}
        for number in numbers:
            # Model 1 goes without its pad, as on most devices: some clients count on a length of 65.
            points = {path: one for path, one in entries(number, repeats).items() if (number, path) != (1, "Pad")}
            size = sum(entry.size for entry in points.values())
            model = Model(number, base + len(self.data) // 2, size - 2)
            self.chain.append(model)
            self.points |= {(model, path): entry for path, entry in points.items()}
            self.data += bytes(2 * size)
        self.data += END.to_bytes(2) + bytes(2)
        if base + len(self.data) // 2 > 0x10000:
            raise ValueError(f"the emulator's models do not fit after register {base}")
        self._sharing: dict[int, list[Place]] = {}
        """The points that use each scale factor, by its address."""
        for place, entry in self.points.items():
            if entry.numeric:
                self.put(place, repeats if entry.counts_groups else math.nan)
            if entry.exponent:
                self._sharing.setdefault(place[0].address + entry.exponent, []).append(place)
        for model in self.chain:
            self.put((model, "ID"), model.number)
            self.put((model, "L"), model.length)
        for address, places in self._sharing.items():
            power = max(_power_for(self.points[place], rating) for place in places)
            self.store(address, power.to_bytes(2, signed=True))

    def fetch(self, first: int, count: int) -> bytes:
        return bytes(self.data[2 * (first - self.base) : 2 * (first - self.base + count)])

    def store(self, first: int, data: bytes) -> None:
        at = 2 * (first - self.base)
        self.data[at : at + len(data)] = data

    def get(self, place: Place) -> float | str:
        register = place[0].register(place[1])
        return register.decode(self.fetch(register.span.start, len(register.span)), register.span.start)

    def values(self, places: Sequence[Place]) -> Mapping[Place, float | str]:
        return {place: self.get(place) for place in places}

    def put(self, place: Place, value: float) -> None:
        register = place[0].register(place[1])
        value = max(value, 0.0) if register.type[0] == "u" and not math.isnan(value) else value
        factor = register.exponent.address if register.exponent else None
        present = int.from_bytes(self.fetch(factor, 1), signed=True) if factor else 0
        data = register.no_value[-1]
        for power in range(present, (_COARSEST if factor else 0) + 1) if math.isfinite(value) else ():
            if abs(value) < 10.0**power / 2 and not any(data):
                break  # an empty counter has no value
            try:
                data = register.encode(value, power)
            except ValueError:
                continue
            if factor and power != present:
                self._rescale(factor, power)
            break
        self.store(register.address, data)

    def put_text(self, place: Place, text: str) -> None:
        entry = locate(place[0].number, place[1])
        self.store(place[0].address + entry.offset, text.encode()[: 2 * entry.size].ljust(2 * entry.size, b"\0"))

    def _rescale(self, factor: int, power: int) -> None:
        before = self.values(self._sharing[factor])
        self.store(factor, power.to_bytes(2, signed=True))
        for place, value in before.items():
            self.put(place, math.nan if isinstance(value, str) else value)


def _power_for(entry: Entry, rating: float) -> int:
    """The finest scale at which the point holds its usual values."""
    usual = {"V": 300, "A": rating / 100, "Hz": 62, "°C": 150, "%": 100, "Wh": rating if entry.size == 1 else 1e9}
    usual |= dict.fromkeys(("W", "VA", "var"), 1.5 * rating)
    top = 2 ** (16 * entry.size - entry.type.startswith("int")) - 2
    return max(_FINEST, math.ceil(math.log10(usual.get(entry.unit, 1) / top)))
