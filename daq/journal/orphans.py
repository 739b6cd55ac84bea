"""Chunks that SQLite cannot reach because a page above them is lost, found by looking at every page of the file.

The layout is that of SQLite's "Database File Format", sections 1.6 and 2.1. What is found may be stale or spoilt, and
is to be checked.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

PAGE = 4096
_TABLE_LEAF = 13
_MOST_IN_PAGE, _LEAST_IN_PAGE = PAGE - 35, (PAGE - 12) * 32 // 255 - 23  # bytes of one row
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type; the last two are 0 and 1


class Orphan(NamedTuple):
    """A row of `chunks`, and where its data lies."""

    id: int
    layout: int
    first: int
    last: int
    size: int
    packed: int
    place: int  # of the data's first part in the file
    in_page: int  # that part's length
    length: int


def orphans(path: Path) -> Iterator[Orphan]:
    """Every row that has the shape of a chunk, whether SQLite can reach it or not."""
    with path.open("rb") as file:
        while page := file.read(PAGE):
            if page[0] == _TABLE_LEAF and len(page) == PAGE:
                for cell in range(min(int.from_bytes(page[3:5]), PAGE // 2)):
                    with suppress(LookupError, ValueError):
                        yield _row(page, int.from_bytes(page[8 + 2 * cell :][:2]), file.tell() - PAGE)


def data_of(orphan: Orphan, file: BinaryIO) -> bytes:
    """What does not fit the row's page follows in a chain of others, each beginning with the next one's number."""
    file.seek(orphan.place)
    data, link = bytearray(file.read(orphan.in_page)), file.read(4)
    for _ in range(-((orphan.in_page - orphan.length) // (PAGE - 4))):
        if not (number := int.from_bytes(link)):
            break
        file.seek((number - 1) * PAGE)
        link = file.read(4)
        data += file.read(PAGE - 4)
    return bytes(data[: orphan.length])


def _row(page: bytes, at: int, page_start: int) -> Orphan:
    payload, at = _varint(page, at)
    number, start = _varint(page, at)
    _, at = _varint(page, start)
    types = []
    for _ in range(8):
        kind, at = _varint(page, at)
        types.append(kind)
    integers = []
    for kind in types[1:7]:
        size = _INTEGER_SIZES[kind]
        integers.append(int.from_bytes(page[at : at + size], signed=True) if size else kind - 8)
        at += size
    length, is_text = divmod(types[7] - 12, 2)
    if types[0] or is_text or length < 0 or at - start + length != payload or number >= 2**48:
        raise ValueError("not a chunk")
    local = payload if payload <= _MOST_IN_PAGE else _LEAST_IN_PAGE + (payload - _LEAST_IN_PAGE) % (PAGE - 4)
    local = local if local <= _MOST_IN_PAGE else _LEAST_IN_PAGE
    layout, first, last, size, packed, _ = integers
    return Orphan(number, layout, first, last, size, packed, page_start + at, local - (at - start), length)


def _varint(page: bytes, at: int) -> tuple[int, int]:
    """A number of up to 56 bits, and the place after it."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | page[end] & 0x7F
        if page[end] < 0x80:
            return value, end + 1
    raise ValueError("too long")
