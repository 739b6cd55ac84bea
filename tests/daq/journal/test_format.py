"""A recorded journal, with a packed run and a plain one that was corrected and then cut short."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np

from daq.core.clock import SECOND
from daq.journal.reader import JournalReader
from testbed.recording import NOON, Recording, table

ROWS = [[i * 37 * 0.01, (1000 * i + i * i % 7) / 1000, i / 7, math.nan if i % 2 else -1.0] for i in range(10)]


async def test_a_journal_of_format_1_is_read_and_continued(tmp_path):
    with closing(sqlite3.connect(tmp_path / "real.sqlite")) as db:
        db.executescript(Path(__file__).with_name("format1.sql").read_text())
    reader = JournalReader(tmp_path, "real")
    for _ in range(2):
        times, values = table(reader, None, NOON + 10 * SECOND)
        assert times == [NOON + i * SECOND for i in range(10)]
        np.testing.assert_array_equal(values, ROWS)
        assert [scan.reasons for scan in reader.scans("meter")] == [{}, {3: "timeout"}] * 5
        assert reader.overview(NOON, NOON + 10**6 * SECOND, ["meter.ratio"]).max.tolist() == [[9 / 7]]
        assert reader.events()[0] == (NOON, "trip", "hot", "too hot", "error")
        async with Recording(tmp_path) as bench:
            assert not bench.said("damaged")
