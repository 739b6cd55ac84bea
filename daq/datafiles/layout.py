"""Finds the table among a file's first lines: its separator, its header and its first row."""

import csv
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile

from daq.core.unit_spellings import is_plainly_a_unit, known_unit
from daq.datafiles.numbers import read_number
from daq.datafiles.time.parse import shape, stamp_kind
from daq.rig.schema.data_file import SEPARATORS

Row = list[str]
Numbered = tuple[int, Row]  # with the number of its line, counted from 1

STAMPS = ("moment", "date", "time")
# Where spaces part the fields, a unit in brackets and AM or PM still belong to the word before them.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\[[^\]]{0,30}\]|\([^)]{0,30}\)|[AP]M\b))?)')


@dataclass
class TableLayout:
    kinds: list[str]  # of each column: "moment", "date", "time", "number", "text" or "blank"
    names: Row  # empty when there is no header
    units: Row
    body: list[Numbered]  # the sample's rows of data
    upper: Row  # the first words of names that run over two lines


def split(lines: Iterable[str], separator: str) -> Iterator[Numbered]:
    """The cells of each line that has any."""
    if separator == " ":
        for number, line in enumerate(lines, 1):
            if line.isspace():
                continue
            plain = not any(mark in line for mark in '"[(M')
            yield number, line.split() if plain else [quoted or word for quoted, word in _WORD.findall(line)]
    else:
        reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
        for row in reader:
            if any(row):
                yield number, row
            number = reader.line_num + 1


def sample_rows(lines: Sequence[str], separator: str) -> list[Numbered]:
    """The rows that hold anything, with their cells trimmed."""
    return [(number, [cell.strip() for cell in row]) for number, row in split(lines, separator) if "".join(row).strip()]


def kind(cell: str) -> str:
    return _kind_of_shape(shape(cell[:100]))


@lru_cache(maxsize=8192)
def _kind_of_shape(form: str) -> str:
    if (number := read_number(form)) is not None:
        return "blank" if math.isnan(number[0]) else "number"
    return stamp_kind(form) or "text"


def find_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the most text in cells that are numbers or times."""
    lines = [line for line in lines if line.strip()]
    scores = {"\t": 0.0}
    for separator in SEPARATORS.values():
        try:
            rows = [row for _, row in sample_rows(lines, separator) if len(row) > 1]
        except csv.Error:
            continue
        score = sum(len(cell) + 1 for row in rows for cell in row if kind(cell) not in ("text", "blank"))
        scores[separator] = score * (0.7 if separator == " " else 1)  # Spaces occur within fields too.
    # A mark on every line outweighs the spaces in a time of unknown form. A comma in the header is no decimal one.
    for separator in ";|" if re.search(r"\d,\d", lines[0]) else ";|,":
        if scores.get(separator) and all(separator in line for line in lines):
            scores.pop(" ", None)
    if len(lines) > 1 and not any(" " in line.strip() for line in lines[1:]):
        scores.pop(" ", None)  # Spaces in the heading alone, as in "Wind at 10 m (kn)", part nothing.
    best = max(scores, key=lambda separator: scores[separator])
    whole = sum(len(line) for line in lines if kind(line.strip()) == "number")
    heading = [lines[0], *takewhile(lambda line: kind(line.strip()) != "number", lines)][-1]
    lone_column = whole >= 0.9 * scores[best] and best not in heading.strip()
    return "\t" if lone_column else best


def find_layout(rows: Sequence[Numbered], header_line: int | None = None) -> TableLayout | None:
    """The table that holds the most numbers, below `header_line` if that is given. None if there are no numbers."""
    below = [(number, row) for number, row in rows if number > (header_line or 0) and row[0] != "#"]
    typed = [(number, [kind(cell) for cell in row]) for number, row in below]
    kinds = _column_kinds([found for _, found in typed])
    fitting = [_fits(found, kinds) for _, found in typed]
    if not any(fitting):
        return None
    # Titles and settings can look like data, but not three in a row.
    run = next((index for index in range(len(typed)) if all(fitting[index : index + 3])), fitting.index(True))
    above = [row for row in rows if row[0] < typed[run][0]]
    if header_line is None:
        header = max(reversed(above[-8:]), key=lambda row: _header_score(row[1], kinds), default=(0, []))
        header = header if _header_score(header[1], kinds) > 0 else (0, [])
    else:
        header = next((row for row in rows if row[0] == header_line), (header_line, []))
    between = [row for row in above if row[0] > header[0]]
    units = next((row for _, row in between if _is_units(row, kinds)), []) if header[1] else []
    early = [number for number, row in between if _fits([*map(kind, row)], kinds, loosely=bool(header[1]))]
    first = min([*early, typed[run][0]])
    upper = next((row for number, row in above if number == header[0] - 1 and _begins_names(row, kinds)), [])
    return TableLayout(kinds, header[1], units, [row for row in rows if row[0] >= first], upper)


def _begins_names(row: Row, kinds: Sequence[str]) -> bool:
    """Whether a row has nothing above the time, and words above three or more columns of numbers, and most of them."""
    pairs = list(zip(map(kind, row), kinds, strict=False))
    over_time = [found for found, expected in pairs if expected in STAMPS]
    words = pairs.count(("text", "number"))
    return set(over_time) == {"blank"} and words >= max(3, kinds.count("number") * 2 / 3) and not _is_units(row, kinds)


def _column_kinds(rows: Sequence[list[str]]) -> list[str]:
    """What each column holds, in the largest family of rows that have their time in one place, or else one width."""
    families: dict[int, list[list[str]]] = defaultdict(list)
    weights: Counter[int] = Counter()
    for row in rows:
        place = next((index for index, found in enumerate(row) if found in STAMPS), None)
        key = -len(row) if place is None else place
        if weight := row.count("number") * (1 if place is None else 3) + (place is not None):
            families[key].append(row)
            weights[key] += weight
    if not weights:
        return []
    family = families[weights.most_common(1)[0][0]]
    widths = Counter(map(len, family))
    kinds = []
    for index in range(
        max(width for width, count in widths.items() if count >= len(family) / 4 or count == max(widths.values()))
    ):
        seen = Counter(row[index] for row in family if index < len(row) and row[index] != "blank")
        found = seen.most_common(1)[0][0] if seen else "blank"
        kinds.append("moment" if found == "date" and seen["moment"] else found)
    return kinds


def _fits(row: Sequence[str], kinds: Sequence[str], *, loosely: bool = False) -> bool:
    pairs = list(zip(row, kinds, strict=False))
    if any(expected in STAMPS for expected in kinds):
        return any(found in STAMPS and expected in STAMPS for found, expected in pairs)
    numbers, words = pairs.count(("number", "number")), pairs.count(("text", "number"))
    return numbers > 0 and (loosely or (words == 0 and 2 * len(row) > len(kinds)))


def _is_units(row: Row, kinds: Sequence[str]) -> bool:
    cells = [cell for cell, expected in zip(row, kinds, strict=False) if cell and expected not in STAMPS]
    units = [cell for cell in cells if known_unit(cell) is not None or cell[0] + cell[-1] in ("[]", "()")]
    return 2 * len(units) > len(cells) and not re.search(r": ?\S", row[0] if len(row) < len(kinds) else "")


def _header_score(row: Row, kinds: Sequence[str]) -> float:
    """How well a row names the columns; 0 if it cannot be their header."""
    numeric = [index for index, expected in enumerate(kinds) if expected == "number"]
    named = [index for index in numeric if index < len(row) and row[index]]
    cells = {cell for cell in row[: len(kinds)] if cell}
    words = [cell for cell in cells if kind(cell) == "text"]
    if not words or 2 * len(named) < len(numeric) or (len(cells) == 1 and row[0] and len(kinds) > 1):
        return 0
    # A lone "V" may be a name, but gives way to a row of names above it.
    return (len(cells) + sum(len(word) < 3 or not is_plainly_a_unit(word) for word in words)) * (
        0.2 if _is_units(row, kinds) else 1
    )
