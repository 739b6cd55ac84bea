"""Sandia's layout: two lines of header, then for each curve a line of key points, of voltages and of currents."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from daq.analysis.iv.curves import MOST_CURVES, Measured
from daq.core.errors import InputError
from daq.datafiles.text import open_data
from daq.rig.schema.data_file import ReadOptions, as_flag

_KEY_POINTS = 7  # of which the fifth is the irradiance, and the sixth the cells' temperature

Row = tuple[int, list[str]]


def read_sandia(path: Path, options: ReadOptions) -> list[Measured] | None:
    """None for a file of any other layout."""
    with open_data(path, options, as_flag) as text:
        rows = _rows(text.lines())
        head = list(islice(rows, 3))
        if not _is_sandias([fields for _, fields in head]):
            return None
        cells, rows = int(head[0][1][0]), chain(head[2:], rows)
        curves: list[Measured] = []
        while three := list(islice(rows, 3)):
            if len(curves) == MOST_CURVES:
                raise InputError(f"{path}: there are more than {MOST_CURVES:,} curves; split the file")
            curves.append(_curve(path, three, cells))
    return curves


def _rows(lines: Iterable[str]) -> Iterator[Row]:
    """Each line that holds something, without the quotes and the padding that a spreadsheet adds."""
    for number, line in enumerate(lines, 1):
        if line := line.replace('"', "").rstrip(",; \t\r\n"):
            fields = re.split("[;\t]", line.replace(",", ".")) if re.search("[;\t]", line) else line.split(",")
            yield number, [field.strip() for field in fields]


def _is_sandias(head: list[list[str]]) -> bool:
    """The first line starts with the number of cells, and the second counts the curves and their points."""
    if len(head) < 3 or len(head[0]) < 3 or (len(head[1]), len(head[2])) != (2, _KEY_POINTS):
        return False
    return all(re.fullmatch("[0-9]{1,9}", field) for field in (head[0][0], *head[1]))


def _curve(path: Path, three: list[Row], cells: int) -> Measured:
    try:
        facts, voltage, current = (np.array(fields, float) for _, fields in three)
        if len(facts) != _KEY_POINTS or len(voltage) != len(current):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{path}:{three[0][0]}: expected three lines of numbers: key points, voltages and as many currents"
        ) from None
    kept = np.isfinite(voltage + current)
    return Measured(voltage[kept], current[kept], None, facts[4], facts[5], cells)
