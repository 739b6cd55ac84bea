"""Turns a worksheet or a Parquet file into tab-separated text, so that one reader serves them too."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from daq.datafiles import limits
from daq.datafiles.options import ReadOptions, Spell
from daq.datafiles.writers import require
from daq.errors import InputError, suggest


def sheet_as_text(path: Path, file: IO[bytes], target: IO[bytes], options: ReadOptions, spell: Spell) -> IO[bytes]:
    with _blaming(path, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it skips.
        with ZipFile(file) as archive:
            if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
                raise InputError(
                    f"{path}: this archive is not an XLSX workbook; unpack it, or save it as .xlsx or .csv"
                )
            parts = archive.infolist()
            limits.check_size(path, sum(part.file_size for part in parts), sum(part.compress_size for part in parts))
        require("openpyxl", path)
        from openpyxl import load_workbook

        with closing(load_workbook(file, read_only=True, data_only=True)) as book:
            for number, row in enumerate(_rows(_choose_sheet(path, book, options.sheet, spell)), 1):
                limits.check_shape(path, number, len(row))
                target.write("\t".join(map(_cell_text, row)).encode() + b"\n")
                limits.check_size(path, target.tell())
    return target


def parquet_as_text(path: Path, file: IO[bytes], target: IO[bytes]) -> IO[bytes]:
    require("pyarrow", path)
    from pyarrow.csv import WriteOptions, write_csv
    from pyarrow.parquet import ParquetFile

    with _blaming(path, "Parquet file"):
        parquet = ParquetFile(file)
        limits.check_shape(path, parquet.metadata.num_rows, parquet.metadata.num_columns)
        for number, batch in enumerate(parquet.iter_batches(8192)):
            write_csv(batch, target, WriteOptions(include_header=number == 0, delimiter="\t"))
            limits.check_size(path, target.tell())
    return target


@contextmanager
def _blaming(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The libraries raise whatever their parsers do.
        raise InputError(f"{path}: cannot read this {kind}, which may be damaged: {error!s:.200}") from error


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # Some programs record a wrong size.
    yield from sheet.iter_rows(values_only=True)


def _choose_sheet(path: Path, book: Any, name: str | None, spell: Spell) -> Any:
    if name is not None:
        for sheet in book.worksheets:
            if sheet.title.strip().lower() == name.strip().lower():
                return sheet
        raise InputError(f'{path}: no sheet "{name}"; {suggest(name, book.sheetnames)}')
    full = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible" and _holds_a_table(sheet)]
    if len(full) > 1:
        names = ", ".join(f'"{sheet.title}"' for sheet in full[:12])
        raise InputError(
            f"{path}: several sheets hold data ({names}); choose one, as in {spell('sheet', full[0].title)}"
        )
    return (full or book.worksheets)[0]


def _holds_a_table(sheet: Any) -> bool:
    rows = ("".join(map(_cell_text, row)) for row in islice(_rows(sheet), 200))
    return sum(sum(map(str.isdigit, text)) > len(text) / 3 for text in rows) >= 3


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.2340 cannot be taken for thousands.
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
