"""Buses that are joined, and their voltages."""

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from simulators.components.grid.branch import Bus, Line
from simulators.components.grid.unit import Former, Unit

_TOLERANCE = 1e-6  # per unit of voltage
_MOST_ITERATIONS = 60


class Island:
    """With no former running it is dark. `steady` solves for where the angles would settle."""

    def __init__(self, buses: Mapping[str, Bus], lines: Iterable[Line], units: Iterable[Unit], *, steady: bool) -> None:
        index = {name: position for position, name in enumerate(buses)}
        self._buses = list(buses.values())
        self._units = [(index[unit.bus], unit) for unit in units if unit.bus in index]
        self.units = [unit for _, unit in self._units]
        self._steady = steady
        self._admittances = np.zeros((len(index), len(index)), complex)
        for line in lines:
            if line.conducts and line.from_ in index:
                ends = [index[line.from_], index[line.to]]
                self._admittances[np.ix_(ends, ends)] += line.admittance * np.array([[1, -1], [-1, 1]])
        formers = [(bus, unit) for bus, unit in self._units if isinstance(unit, Former) and unit.running]
        highest = max((former.rank for _, former in formers), default=0)
        for _, former in formers:
            former.follows = steady and (former.rank < highest or former.at_limit)
        leaders = [(bus, former) for bus, former in formers if not former.follows]
        self.leaders = [former for _, former in leaders]
        # A bus's frequency is the formers', each weighted by how much of the bus's voltage it makes.
        drives = np.zeros((len(index), len(leaders)), complex)
        for column, (bus, former) in enumerate(leaders):
            drives[bus, column] = former.admittance
        if leaders:
            self._weights = np.linalg.solve(self._admittances + np.diag(drives.sum(axis=1)), drives).real

    def solve(self, dt: float) -> None:
        if not self.leaders:
            self._store([0j] * len(self._buses), [0.0] * len(self._buses), {})
            return
        nominal, first = self.leaders[0].nominal_frequency, self.leaders[0]
        frequencies = (self._weights @ [leader.own_frequency for leader in self.leaders]).tolist()
        if self._steady:
            for leader in self.leaders:
                leader.angle = 0.0
        turn = 1 if self._steady else cmath.rect(1, math.tau * (frequencies[0] - nominal) * dt)
        voltages = [bus.phasor * turn or cmath.rect(first.emf, first.angle) for bus in self._buses]
        running = [(bus, unit) for bus, unit in self._units if unit.running]
        # Each pass solves a linear circuit exactly, so power balances even where a collapse keeps them from agreeing.
        for _ in range(_MOST_ITERATIONS):
            nortons = [unit.norton(voltages[bus]) for bus, unit in running]
            currents, shunts = [0j] * len(voltages), [0j] * len(voltages)
            for (bus, _unit), (current, shunt) in zip(running, nortons, strict=True):
                currents[bus] += current
                shunts[bus] += shunt
            matrix = self._admittances.copy()
            matrix.flat[:: len(voltages) + 1] += shunts
            before, voltages = voltages, np.linalg.solve(matrix, currents).tolist()
            if max(abs(new - old) for new, old in zip(voltages, before, strict=True)) < _TOLERANCE * first.emf + 1e-9:
                break
        delivered = {
            id(unit): voltages[bus] * (current - shunt * voltages[bus]).conjugate()
            for (bus, unit), (current, shunt) in zip(running, nortons, strict=True)
        }
        self._store(voltages, frequencies, delivered)

    def _store(self, voltages: Sequence[complex], frequencies: Sequence[float], powers: Mapping[int, complex]) -> None:
        for bus, voltage, frequency in zip(self._buses, voltages, frequencies, strict=True):
            bus.phasor, bus.frequency = voltage, frequency
        for at, unit in self._units:
            unit.phasor, unit.frequency, unit.delivered = voltages[at], frequencies[at], powers.get(id(unit), 0j)


def find_islands(
    buses: Mapping[str, Bus], lines: Sequence[Line], units: Sequence[Unit], *, steady: bool
) -> Iterator[Island]:
    groups = {name: [name] for name in buses}
    for line in lines:
        kept, merged = groups[line.from_], groups[line.to]
        if line.conducts and kept is not merged:
            kept += merged
            groups.update(dict.fromkeys(merged, kept))
    for name, group in groups.items():
        if name == group[0]:
            yield Island({member: buses[member] for member in group}, lines, units, steady=steady)
