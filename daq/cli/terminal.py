"""How commands print: tables, JSON, notices and progress."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from daq.core.presentation import aligned, plain


def number(value: float | None) -> str:
    """Five significant digits, or a dash."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value + 0.0:.5g}"


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] | None = None) -> None:
    """Aligned columns, with numbers to the right. On a terminal, a long last column wraps within itself."""
    body = list(rows)
    numeric = {at for row in body for at, cell in enumerate(row) if isinstance(cell, float)}
    cells = [[number(cell) if isinstance(cell, float) else str(cell) for cell in row] for row in body]
    cells = [list(header), *cells] if header and cells else cells
    for line in aligned(cells, numeric):
        print(line)


def print_readings(channels: Mapping[str, Mapping[str, Any]]) -> None:
    print_table(
        (key, math.nan if each["value"] is None else float(each["value"]), each["unit"], _remark(each))
        for key, each in channels.items()
    )


def print_json(document: object) -> None:
    print(json.dumps(plain(document), indent=2, ensure_ascii=str(sys.stdout.encoding).lower() != "utf-8"))


def print_outcome(sentence: str, as_json: bool, **facts: object) -> None:
    """What a command has done."""
    if as_json:
        print_json(facts)
    else:
        print(f"{sentence} (simulated)" if facts.get("source") == "sim" else sentence)


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"notice: {notice}", file=sys.stderr)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, when that is a terminal. Yields a function that takes how much is done."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


def _remark(reading: Mapping[str, Any]) -> str:
    return str(reading.get("label", "") if reading["quality"] == "good" else reading["quality"])
