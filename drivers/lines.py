"""Framing for instruments that speak in lines of text."""

import re

from drivers.errors import DeviceError

MAX_LINE = 4096

_LINE = re.compile(rb"\s*+([^\r\n]++)[\r\n]")
_NUMBER = re.compile(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][-+]?[0-9]{1,3})?")


def take_line(buffer: bytearray) -> str | None:
    """Takes the first whole line that is not empty off the buffer, whether it ends in CR, LF or both."""
    match = _LINE.match(buffer)
    if (match.end() if match else len(buffer)) > MAX_LINE:
        buffer.clear()
        raise DeviceError("corrupt", f"a line of more than {MAX_LINE} bytes")
    if match is None:
        return None
    line = match[1].strip().decode("ascii", "replace")
    del buffer[: match.end()]
    return line


def take_text(buffer: bytearray) -> str | None:
    """Like `take_line`, for a reply with no checksum, where a byte that is not text is the only sign of noise."""
    line = take_line(buffer)
    if line and not (line.isascii() and line.replace("\t", " ").isprintable()):
        raise DeviceError("corrupt", f"not text: {line[:40]!r}; check the baud rate")
    return line


def parse_number(text: str) -> float:
    """The decimal number that is the whole of a reply."""
    if not _NUMBER.fullmatch(text):
        raise DeviceError("corrupt", f"expected a number, got {text[:40]!r}")
    return float(text)
