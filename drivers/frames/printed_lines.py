"""The lines that a board prints: which of them are whole, and what fields they have."""

import re
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import xor
from typing import NamedTuple

from drivers.lines import MAX_LINE

_END = re.compile(rb"[\r\n]")
_CHECKED = re.compile(r"\$?(.*)\*([0-9A-Fa-f]{2})")
_KEY = r"[^\W\d][\w.-]*+"
_PAIR = re.compile(rf"(?<![^\s,;|])({_KEY})\s*+[=:](?:\s++(?!{_KEY}[=:]))?([^\s,;|]*+)")
_DECIMAL_COMMA = re.compile("[0-9],[0-9]")
_READING = re.compile(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]++)(e[-+]?[0-9]+)?|[-+]?(nan|inf|ovf)|none|null|err|error|")
_LINES_TO_LEARN, _LINES_TO_RELEARN = 2, 3


class Line(NamedTuple):
    text: str
    from_start: bool
    """Whether the end of the line before it was seen."""


def take_lines(buffer: bytearray) -> Iterator[Line]:
    """Takes each ended line that is text. The last line's end stays, to show that what follows starts a line."""
    pieces = _END.split(buffer)
    if len(pieces[-1]) > MAX_LINE:
        buffer.clear()
    elif len(pieces) > 1:
        buffer[:] = b"\n" + pieces[-1]
    for place, piece in enumerate(pieces[:-1]):
        text = piece.decode(errors="surrogateescape").strip(" ")
        if text and len(piece) <= MAX_LINE and text.replace("\t", " ").isprintable():
            yield Line(text, from_start=place > 0)


def checksum(text: str) -> int:
    return reduce(xor, text.encode(), 0)


def checked(line: str) -> str | None:
    """What comes before a right `*HH`, as in NMEA 0183."""
    match = _CHECKED.fullmatch(line)
    return match[1] if match and checksum(match[1]) == int(match[2], 16) else None


def pairs(line: str) -> Mapping[str, str]:
    """The `key=value` or `key: value` of a line. None of them where two lines have run together."""
    found = _PAIR.findall(line)
    run_together = len(dict(found)) < len(found) or any(re.search(rf"{_KEY}[=:]", value) for _, value in found)
    return {} if run_together or _DECIMAL_COMMA.search(line) else dict(found)


class Columns:
    """Tells rows of data from banners and damaged rows, by which of their columns hold readings."""

    def __init__(self, separator: str | None, count: int | None, wanted: set[int]) -> None:
        self._separator, self._count, self._wanted = separator, count, wanted
        self._usual: object = None
        self._last: object = None
        self._run = 0

    def split(self, line: str) -> list[str] | None:
        """A row's cells, or None for a line that is not like the rows before it."""
        separator = self._separator or next((mark for mark in "\t;," if mark in line), " ")
        cells = line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
        readings = [bool(_READING.fullmatch(cell.lower())) for cell in cells]
        prose = separator == " " and not self._separator and not all(readings)
        if prose or not any(readings[at] for at in self._wanted if at < len(cells)):
            return None
        if self._count:
            return cells if len(cells) == self._count else None
        shape = (separator, readings)
        self._last, self._run = shape, self._run + 1 if shape == self._last else 1
        if self._run >= (_LINES_TO_RELEARN if self._usual else _LINES_TO_LEARN):
            self._usual = shape
        return cells if shape == self._usual else None
