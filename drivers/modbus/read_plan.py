"""Groups registers into as few reads as is safe, and decodes each reply in one pass. No I/O."""

import math
import struct
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import truediv

from drivers.driver import Row
from drivers.modbus.registers import FORMATS, Register, RegisterTable

Member = tuple[int, Register]
"""A register, and its position in the device's row."""
Request = tuple[RegisterTable, int, int]
"""A read's table, first register and count."""


class RegisterBlock:
    """Registers of one table that one request reads."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self.table: RegisterTable = members[0][1].table
        self.first = min(register.span.start for _, register in members)
        self.count = max(register.span.stop for _, register in members) - self.first
        self.request: Request = (self.table, self.first, self.count)
        plain: list[Member] = []
        special: list[Member] = []
        layout, end = ">", self.first
        for position, register in sorted(members, key=lambda member: member[1].address):
            if register.address >= end and register.plain:
                layout += "xx" * (register.address - end) + FORMATS[register.type]
                end = register.address + register.width
                plain.append((position, register))
            else:
                special.append((position, register))
        self.positions = [position for position, _ in plain + special]
        self._unpack = struct.Struct(layout).unpack_from
        self._divisors = [float(register.ratio[1]) for _, register in plain]
        self._has_floats = any(register.is_float for _, register in plain)
        self._special = [register for _, register in special]

    def decode(self, data: bytes) -> Row:
        """The values, in the order of `positions`."""
        row = list(map(truediv, self._unpack(data), self._divisors))
        if self._has_floats and not math.isfinite(sum(row)):
            row = [value if math.isfinite(value) else "no_value" for value in row]
        if self._special:
            row += [register.decode(data, self.first) for register in self._special]
        return row

    def halves(self) -> list["RegisterBlock"]:
        """Two smaller blocks for a device that refuses this one; none when it is a single value already."""
        spans = [list(same) for _, same in groupby(self.members, key=lambda member: member[1].span)]
        middle = len(spans) // 2
        parts = (spans[:middle], spans[middle:]) if middle else ()
        return [RegisterBlock([member for same in part for member in same]) for part in parts]


def plan_blocks(
    registers: Iterable[Register], max_block: int, max_gap: int, fences: Sequence[int] = ()
) -> list[RegisterBlock]:
    """Reads neighbours together, up to `max_block` registers, bridging gaps of at most `max_gap`.

    A new block starts at each of the sorted addresses in `fences`.
    """
    groups: list[list[Member]] = []
    table, first, end = "", 0, 0
    for position, register in sorted(enumerate(registers), key=lambda m: (m[1].table, m[1].span.start, m[1].span.stop)):
        span = register.span
        if len(span) > max_block:
            raise ValueError(f"register {register.address} needs {len(span)} in one read, but max_block is {max_block}")
        fenced = bisect_right(fences, first) != bisect_right(fences, span.start)
        if register.table != table or span.start > end + max_gap or span.stop > first + max_block or fenced:
            groups.append([])
            table, first, end = register.table, span.start, span.stop
        groups[-1].append((position, register))
        end = max(end, span.stop)
    return [RegisterBlock(group) for group in groups]
