"""Opens any data file as lines of text: unpacked, decoded, and within the limits."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from daq.datafiles import limits
from daq.datafiles.options import ReadOptions, Spell
from daq.datafiles.workbooks import parquet_as_text, sheet_as_text
from daq.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes that are not UTF-8 are read as Windows-1252. Digits are the same in every code page, so only names can suffer.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Loggers leave NULs where the power failed, and files that were joined keep their byte-order marks.
_DEBRIS = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b"))


@dataclass
class Text:
    """A file's text, which can be read more than once."""

    file: IO[str]
    line_count: int
    container: str  # "XLSX", "Parquet", or empty for plain text
    guessed_encoding: bool = False
    ends_in_newline: bool = True

    def lines(self) -> Iterator[str]:
        self.file.seek(0)
        line = ""
        for line in iter(self.file.readline, ""):
            if line.isascii() and "\0" not in line and "\x1a" not in line:
                yield line
            else:
                decoded = line.translate(_WESTERN)
                self.guessed_encoding |= decoded != line
                yield decoded.translate(_DEBRIS)
        self.ends_in_newline = line.endswith("\n")


@contextmanager
def open_text(path: Path, options: ReadOptions, spell: Spell) -> Iterator[Text]:
    """The text of a plain or gzipped file. A workbook or a Parquet file becomes tab-separated text."""
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(_open(path))
        if _start(file).startswith(b"\x1f\x8b"):
            file = _gunzip(path, file, stack.enter_context(TemporaryFile()))
        start, container = _start(file), ""
        if start.startswith(b"PK\x03\x04"):
            file, container = sheet_as_text(path, file, stack.enter_context(TemporaryFile()), options, spell), "XLSX"
        elif start.startswith(b"PAR1"):
            file, container = parquet_as_text(path, file, stack.enter_context(TemporaryFile())), "Parquet"
        encoding = "utf-8" if container else options.encoding or _encoding(path, start)
        count = _count_lines(path, file)
        errors = "surrogateescape" if encoding == "utf-8" and not options.encoding else "replace"
        try:
            yield Text(stack.enter_context(io.TextIOWrapper(file, encoding, errors)), count, container)
        except UnicodeError:
            raise InputError(f"{path}: this is not {encoding} text; check {spell('encoding', encoding)}") from None


def _open(path: Path) -> IO[bytes]:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not an ordinary file' if path.exists() else 'no such file'}")
        limits.check_size(path, path.stat().st_size)
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(4096)
    file.seek(0)
    return start


def _gunzip(path: Path, packed: IO[bytes], target: IO[bytes]) -> IO[bytes]:
    try:
        with gzip.GzipFile(fileobj=packed) as file:
            while block := file.read(1 << 20):
                target.write(block)
                limits.check_size(path, target.tell(), packed=packed.tell())
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short ({error}); copy the file again") from None
    return target


def _encoding(path: Path, start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or password-protected Excel file; save it as plain .xlsx or .csv")
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in start) > len(start) / 100:
        raise InputError(f"{path}: this is a binary file; export it from its program as text, CSV or XLSX")
    return "utf-8"


def _count_lines(path: Path, file: IO[bytes]) -> int:
    file.seek(0)
    count, unfinished = 1, 0
    while block := file.read(limits.LINE_BYTES):
        block = block.replace(b"\r", b"\n") if b"\n" not in block else block
        first = block.find(b"\n")
        if unfinished + (len(block) if first < 0 else first) > limits.LINE_BYTES:
            raise InputError(f"{path}:{count}: the line is longer than the limit of {limits.LINE_BYTES:,} bytes")
        unfinished = unfinished + len(block) if first < 0 else len(block) - block.rfind(b"\n") - 1
        count += block.count(b"\n")
        limits.check_shape(path, count, 1)
    return count
