"""Reads a column of cells as numbers, however they were typed."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from daq.core.rows import Floats
from daq.core.unit_spellings import known_unit

_MOST_WORDS = 50
_OVERLOAD = 9.9e37  # SCPI instruments' infinity; their NaN is 9.91e37
_BLANK = re.compile(r"|[-–—?*./]+|[+-]?(?:nan|inf|infinity|∞)|n[/.]?a\.?|null|none|missing|mm|nodata|#[\w/]+[!?]?")
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
_NUMBER = re.compile(
    r"([+-]?) ?(\d{1,3}([ '’.,])\d{3}(?:\3\d{3})+|\d{1,3}([.,])\d{3}(?=[.,]\d)"
    r"|\d{1,3}[ '’]\d{3}|\d*)(?:([.,])(\d*))?([eE][+-]?\d+)?(-?) ?(\D.*)?"
)
_DOUBT = {mark: re.compile(rf"[ +\-−(]*[1-9]\d?\d?[{mark}]\d{{3}}(?![\d.,]|[eE][+\-\d])") for mark in ".,"}
# A cell in which the mark can only be decimal: anything but 1,234.
_PROOF = {
    mark: re.compile(
        rf"^[ +\-−(]*(?:(?:0\d*|\d{{4,}}|\d+[ \xa0\u202f'{other}]\d{{3}})?[{mark}]\d+(?![\d.,])"
        rf"|\d+[{mark}](?:\d\d?|\d{{4,}}|\d+[eE][+-]?\d+)(?![\d.,])|\d+[{other}]\d{{3}}[{other}]\d{{3}})",
        re.MULTILINE,
    )
    for mark, other in (".,", ",.")
}


def read_number(cell: str) -> tuple[float, str] | None:
    """A cell's value, NaN for a blank, and any unit after it; None for text. A lone mark is read as decimal."""
    text = unicodedata.normalize("NFKC", cell[:80]).strip()
    if _BLANK.fullmatch(text.lower()):
        return math.nan, ""
    if text.lower() in _SWITCHES:
        return _SWITCHES[text.lower()], ""
    text = text.replace("−", "-").replace("–", "-").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _NUMBER.fullmatch(text)
    if match is None or len(cell.strip()) >= 80:
        return None
    sign, whole, group, groups, mark, fraction, exponent, minus, suffix = match.groups("")
    unit = known_unit(suffix)
    if unit is None or (suffix and not unit) or not (whole or fraction) or (mark and mark in (group, groups)):
        return None
    return float(f"{sign or minus}{re.sub(r'[^0-9]', '', whole)}.{fraction}0{exponent}"), unit


def without_overloads(values: Floats) -> Floats:
    return np.where(np.abs(values) >= _OVERLOAD, np.nan, values)


class NumberColumn:
    """Gathers a column, a chunk at a time. Whether 1,234 is a thousand is settled at the end, on all the evidence."""

    def __init__(self, decimal: str | None) -> None:
        self.proven: set[str] = {decimal} if decimal else set()  # the marks that are known to be decimal
        self.doubts: dict[str, list[NDArray[np.intp]]] = {}  # for each other mark, the rows like 1,234
        self.units: set[str] = set()
        self.words: set[str] = set()  # some of the cells that are text
        self._settled = decimal is not None
        self._packed = bytearray()  # grows in place, where a list of arrays would need a copy
        self._text_rows: list[NDArray[np.intp]] = []
        self._count = 0

    def add(self, cells: Sequence[str]) -> None:
        joined = "\n".join(cells)
        for mark in ".,":
            if mark in joined and mark not in self.proven:
                if not self._settled and _PROOF[mark].search(joined):
                    self.proven.add(mark)
                elif rows := [row for row, cell in enumerate(cells) if _DOUBT[mark].match(cell)]:
                    self.doubts.setdefault(mark, []).append(self._count + np.array(rows))
        plain = joined.replace(",", ".").split("\n") if "," in joined else cells
        try:
            if "_" in joined or len(plain) != len(cells):  # Python would read 1_0 as ten.
                raise ValueError
            values = np.array([cell or "nan" for cell in plain] if "" in plain else plain, np.float64)
        except ValueError:
            values = self._read_slowly(cells)
        self._packed += without_overloads(values).tobytes()
        self._count += len(cells)

    def _read_slowly(self, cells: Sequence[str]) -> Floats:
        known: dict[str, float] = {}
        texts = set()
        for cell in set(cells):
            try:
                known[cell] = float(cell.replace(",", ".").replace("_", "?"))
            except ValueError:
                number = read_number(cell)
                known[cell], unit = number or (math.nan, "")
                if number is None:
                    texts.add(cell)
                elif unit:
                    self.units.add(unit)
        self.words.update(sorted(texts)[: max(_MOST_WORDS - len(self.words), 0)])
        self._text_rows.append(self._count + np.flatnonzero([cell in texts for cell in cells]))
        return np.array([known[cell] for cell in cells])

    def values(self) -> Floats:
        """The column itself, not a copy, with NaN for blanks and text."""
        return np.frombuffer(self._packed)

    def text_rows(self) -> NDArray[np.intp]:
        return np.concatenate([np.empty(0, np.intp), *self._text_rows])

    def is_numeric(self) -> bool:
        return bool(len(self.text_rows()) < np.count_nonzero(np.isfinite(self.values())))

    def doubtful_rows(self, mark: str) -> NDArray[np.intp]:
        rows = np.concatenate(self.doubts[mark])
        return rows[np.isfinite(self.values()[rows])]
