"""How large a data file may be."""

from pathlib import Path

from daq.core.errors import InputError

BYTES = 2_000_000_000  # as stored, and as unpacked
LINE_BYTES = 1_000_000
LINES = 40_000_000  # a year of seconds fits
COLUMNS = 10_000
VALUES = 200_000_000
PACKING = 400  # Tables of numbers pack about tenfold, and files made to fill a disk a thousandfold.
_ALWAYS_UNPACKED = 50_000_000


def check_size(path: Path, size: int, packed: int | None = None) -> None:
    if size > BYTES:
        raise InputError(f"{path}: holds more than the limit of {BYTES:,} bytes; split it into smaller files")
    if packed is not None and size > max(_ALWAYS_UNPACKED, PACKING * packed):
        raise InputError(f"{path}: unpacks to more than the limit of {PACKING} times its size; unpack it yourself")


def check_shape(origin: Path | str, lines: int, columns: int) -> None:
    sizes = ((lines, LINES, "lines"), (columns, COLUMNS, "columns"), (lines * columns, VALUES, "values"))
    for size, limit, what in sizes:
        if size > limit:
            raise InputError(f"{origin}: holds more than the limit of {limit:,} {what}; take a part of it")
