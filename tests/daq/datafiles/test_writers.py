import csv
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from daq.core.clock import SECOND
from daq.core.errors import InputError
from daq.core.rows import Column, Rows
from daq.datafiles import writers
from daq.datafiles.writers import open_writer

START = 1_700_000_000 * SECOND
COLUMNS = [Column("dcdc.voltage", "V"), Column("dcdc.enable")]
BLOCK = Rows(START + np.array([0, SECOND // 2]), np.array([[17.3, 1.0], [np.nan, np.inf]]))


def write(path, block=BLOCK, columns=COLUMNS, source="real", **options):
    with open_writer(path, columns, source=source, **options) as writer:
        writer.write(block)
    return path


def test_csv_has_time_elapsed_and_units_and_leaves_missing_cells_empty(tmp_path):
    assert write(tmp_path / "a.csv").read_text().splitlines() == [
        "time,elapsed [s],dcdc.voltage [V],dcdc.enable",
        "2023-11-14T22:13:20.000000Z,0.0,17.3,1.0",
        "2023-11-14T22:13:20.500000Z,0.5,,",
    ]


@pytest.mark.parametrize(
    ("name", "read"), [("a.csv", pd.read_csv), ("a.parquet", pd.read_parquet), ("a.xlsx", pd.read_excel)]
)
def test_pandas_reads_every_format_and_sees_that_it_was_simulated(tmp_path, name, read):
    frame = read(write(tmp_path / name, source="sim", start=START - SECOND))
    assert list(frame["source"]) == ["sim", "sim"]
    assert list(frame["elapsed [s]"]) == [1.0, 1.5]
    np.testing.assert_array_equal(frame["dcdc.voltage [V]"], [17.3, np.nan])
    assert pd.to_datetime(frame.iloc[:, 0], utc=True)[1] == pd.Timestamp("2023-11-14T22:13:20.5Z")


def test_every_float_reads_back_from_csv_exactly(tmp_path):
    random = np.random.default_rng(1)
    values = random.normal(size=(9000, 2)) * 10.0 ** random.integers(-300, 300, (9000, 2))
    path = write(tmp_path / "a.csv", Rows(START + np.arange(9000), values))
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    assert [[float(cell) for cell in row[2:]] for row in rows] == values.tolist()


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.xlsx"])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, name):
    path = tmp_path / name
    path.write_text("good")
    with pytest.raises(KeyError), open_writer(path, COLUMNS, source="real") as writer:
        writer.write(BLOCK)
        raise KeyError
    assert path.read_text() == "good"
    assert list(tmp_path.iterdir()) == [path]


def test_a_name_like_a_formula_stays_text(tmp_path):
    columns = [Column("=1+1", "V"), Column('a,"b"')]
    assert next(csv.reader([write(tmp_path / "a.csv", columns=columns).read_text().split("\n")[0]]))[2:] == [
        "'=1+1 [V]",
        'a,"b"',
    ]
    cell = openpyxl.load_workbook(write(tmp_path / "a.xlsx", columns=columns)).active["C1"]
    assert (cell.value, cell.data_type) == ("=1+1 [V]", "s")


def test_rows_past_a_full_sheet_go_to_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "SHEET_ROWS", 2)
    book = openpyxl.load_workbook(write(tmp_path / "a.xlsx"))
    assert book["data 2"]["A2"].value == datetime(2023, 11, 14, 22, 13, 20, 500_000)


@pytest.mark.parametrize(("name", "cause"), [("a.txt", ".csv, .parquet or .xlsx"), ("no/a.csv", "cannot write in")])
def test_a_bad_path_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write(tmp_path / name)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        write(tmp_path / "a.parquet")
