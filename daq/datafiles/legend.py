"""Finds the units that a file states outside its header: in a legend, a comment or a list."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from daq.core.unit_spellings import is_plainly_a_unit, known_unit
from daq.datafiles.headings import mentions, split_heading, squeeze, unit_in_cell
from daq.datafiles.layout import Row

_LABEL = re.compile(r"\W*(?:units?|einheit(?:en)?|unités?|unidad(?:es)?)\b\W*", re.IGNORECASE)
_JOINT = re.compile(r"(?:\W|and|und)*")
# "Step (mV): 10" and "Limit: 100 mA" are settings, and say nothing of a column.
_SETTING = re.compile(
    r"[ _](?:step|range|limit|compliance|set ?point|resolution|accuracy|uncertainty|threshold|offset|height|coeff)",
    re.IGNORECASE,
)
_VALUE_AFTER = re.compile(r"[\s:=,]*[-+]?(?:[\d.,]+\s*(?:$|[;|])|\d[\d.]*(?:, | \())")
_VALUE_BEFORE = re.compile(r"\d ?$|, [-+]?[\d.]+, $")
_LIKE_A_UNIT = re.compile(r"\((?:in )?([^()\s]*(?:[^\W\d]/[^\W\d]|[°^²])[^()\s]*)\)")
_CODE = re.compile(
    r"(?:missing|no[ _]?data|fill)[ _]?(?:values?|data|code)?[\s:=,]*(?:is |are |as )?"
    r"(-9|-?\d?9{2,}(?:\.\d+)?)(?!\.?\d)",
    re.IGNORECASE,
)
_MOST_NAMES = 500


class Legend(NamedTuple):
    entries: dict[int, set[str]]  # by a column's place, the units in lines that begin with its name
    asides: dict[int, set[str]]  # those that follow its name elsewhere
    loose: set[str]  # those that belong to no column by name
    codes: dict[str, list[float]]  # by a column's name, the numbers that are said to stand for no value


def read_legend(notes: Sequence[Row], names: Sequence[str], numeric: Sequence[int]) -> Legend:
    """`notes` are the rows that are neither header nor data, and `numeric` the places of the columns of readings."""
    legend = Legend({}, {}, set(), {})
    places = {squeeze(split_heading(name)[0]): place for place, name in reversed([*enumerate(names[:_MOST_NAMES])])}
    spellings = (re.escape(stem).replace(r"\ ", "[ _]") for stem in sorted(places, key=len, reverse=True) if stem)
    named = re.compile(rf"(?<![\w/°])(?:col(?:umn)?\.? ?(\d+)|({'|'.join(spellings)})s?)(?![\w/])", re.IGNORECASE)
    for row in notes:
        line = ", ".join(cell.strip() for cell in row if cell)[:500]
        if listed := _listed(row, len(names), numeric):
            for place, unit in listed.items():
                legend.entries.setdefault(place, set()).add(unit)
            continue
        found = []
        for match in named.finditer(line):
            place = int(match[1]) - 1 if match[1] else places.get(squeeze(match[2]), -1)
            # A name such as "V" or "a" is a word or a unit too, so it must be written as it is, and lead its clause.
            short = match[2] and len(match[2]) < 3
            leads = re.search(r"(?:^|[,;:#.]|and)\s*$", line[: match.start()])
            if 0 <= place < len(names) and not (short and not (leads and names[place].startswith(match[0]))):
                found.append((place, match))
        if code := _CODE.search(line):
            for place in [found[0][0]] if found and found[0][1].start() < 3 else numeric:
                legend.codes.setdefault(names[place], []).append(float(code[1]))
        if _LABEL.match(line) and re.search(r"\b(?:imperial|english|US)\b", line, re.IGNORECASE):
            legend.loose.update(("°F", "mph", "inHg", "ft"))
        legend.loose.update(_units(line[: found[0][1].start()] if found else line, ""))
        units, end = set[str](), len(line)
        for place, match in reversed(found):
            opens = not re.search(r"[^\W\d]", _LABEL.sub("", line[: match.start()], 1))
            text = line[match.end() : end]
            # In "GHI, DNI and DHI in Wh/m2", and in "DHI: the scattered part of GHI (Wh/m2)", the unit comes later.
            later = (opens and re.match(r"\s*[-–:.=]", text)) or _JOINT.fullmatch(text)
            units = set() if _SETTING.match(text) else _units(text, match[0]) or (units if later else set())
            (legend.entries if opens else legend.asides).setdefault(place, set()).update(units)
            end = match.start()
    return legend


def units_of_column(name: str, cells: set[str]) -> set[str]:
    """The units in a column of text that holds nothing else, as meters write one beside their readings."""
    cells = {cell.strip() for cell in cells}
    if re.search(r"\bunits?\b|einheit", squeeze(name)):
        return set(map(unit_in_cell, cells)) if any(map(known_unit, cells)) else set()
    stated = any(map(is_plainly_a_unit, cells))
    return set(map(unit_in_cell, cells)) if stated and all(map(known_unit, cells)) else set()


def _listed(row: Row, width: int, numeric: Sequence[int]) -> dict[int, str]:
    """The units in a row such as "# Units: s, V, mA", which has one for each column, or for each of the `numeric`."""
    label = _LABEL.match(line := ",".join(row))
    line = line[label.end() :].rstrip(",") if label else line.lstrip("#")
    cells = [cell.strip() for cell in re.split(r"[,;|\t]", line)] if re.search(r"[,;|\t]", line) else line.split()
    units = dict(zip(range(width) if len(cells) == width else numeric, cells, strict=False))
    units = {place: units[place] for place in numeric if units.get(place)}
    fits = len(cells) == width or (label and len(cells) == len(numeric))
    if fits and 2 * sum(bool(known_unit(cell)) for cell in units.values()) > len(units):
        return {place: unit for place, cell in units.items() if (unit := unit_in_cell(cell))}
    return {}


def _units(text: str, name: str) -> set[str]:
    text = text.rstrip(" .,;")
    found = [
        each
        for each in mentions(text, name)
        if each.unit
        and not _VALUE_AFTER.match(text, each.end)
        and (each.unit[0] == "0" or text[each.start] in "([" or not _VALUE_BEFORE.search(text[: each.start]))
    ]
    best = max((each.rank for each in found), default=0)
    unknown = {match[1] for match in _LIKE_A_UNIT.finditer(text) if not _VALUE_AFTER.match(text, match.end())}
    return {each.unit for each in found if each.rank == best} or unknown
