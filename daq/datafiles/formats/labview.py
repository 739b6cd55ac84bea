"""LabVIEW measurement files (.lvm): segments of samples, each of which may have a header of its own."""

from collections.abc import Iterable, Iterator

from daq.core.clock import SECOND
from daq.datafiles.formats.base import FormatHints, Head, find_row, number
from daq.datafiles.layout import Numbered, Row
from daq.datafiles.time.calendar import NEVER, in_order
from daq.datafiles.time.parse import read_stamps


def labview(head: Head) -> FormatHints | None:
    header = find_row(head, "x_value")
    if header is None or not find_row(head[:1], "labview.measurement"):
        return None
    settings = {row[0].lower(): row[1:] for line, row in head if line < header[0]}
    epoch = _start(settings)
    relative = _first(settings, "time_pref").lower() == "relative" or _first(settings, "x_columns").lower() == "no"
    timed = _first(settings, "x_dimension").lower() in ("time", "")
    labels = iter(settings.get("y_unit_label", []))
    paired = _first(settings, "x_columns").lower() == "multi"
    units = ["s" if timed else ""]
    for name in header[1][1:]:
        label = next(labels, "")
        units.append(units[0] if paired and name.lower() == "x_value" else label)

    def samples(rows: Iterable[Numbered]) -> Iterator[Numbered]:
        """Only the samples, each with its seconds since the first segment began."""
        current, shift, index = dict(settings), 0.0, 0
        origin, step = number(_first(current, "x0")), number(_first(current, "delta_x"))
        for line, row in rows:
            if line <= header[0] or not any(row):
                continue
            if row[0].lower() == "x_value":
                start, index = _start(current), 0
                shift = (start - epoch) / SECOND if relative and start is not None and epoch is not None else 0.0
                origin, step = number(_first(current, "x0")), number(_first(current, "delta_x"))
            elif row[0][:1].isalpha() or row[0].startswith("*"):
                current[row[0].lower()] = row[1:]
            else:
                yield line, [f"{shift + (number(row[0]) if row[0].strip() else origin + index * step):.9f}", *row[1:]]
                index += 1

    return FormatHints(
        format="LabVIEW",
        rewrite=samples,
        header_line=header[0],
        names=header[1],
        units=units,
        decimal="," if _first(settings, "decimal_separator") == "," else None,
        epoch=epoch,
    )


def _first(settings: dict[str, Row], key: str) -> str:
    return [*settings.get(key, []), ""][0]


def _start(settings: dict[str, Row]) -> int | None:
    start = int(in_order(read_stamps([f"{_first(settings, 'date')} {_first(settings, 'time')}"]), "ymd")[0])
    return None if start == NEVER else start
