"""Framing for instruments that speak in lines of text."""

import re

from drivers.errors import DeviceError

MAX_LINE = 4096

_LINE = re.compile(rb"[\r\n]*+([^\r\n]++)[\r\n]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def take_line(buffer: bytearray) -> str | None:
    """Takes the first whole line that is not empty off the buffer, whether it ends in CR, LF or both."""
    match = _LINE.match(buffer)
    if (match.end() if match else len(buffer)) > MAX_LINE:
        buffer.clear()
        raise DeviceError("corrupt", f"a line of more than {MAX_LINE} bytes")
    if match is None:
        return None
    line = match[1].decode("ascii", "replace").strip()
    del buffer[: match.end()]
    return line


def number(text: str) -> float:
    """The decimal number that is the whole of a reply."""
    if not _NUMBER.fullmatch(text):
        raise DeviceError("corrupt", f"expected a number, got {text[:40]!r}")
    return float(text)
