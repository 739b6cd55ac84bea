import math
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from daq.core.clock import SECOND
from daq.core.errors import InputError, RunError
from daq.core.records import Event, Scan
from daq.core.rows import Column
from daq.journal import codec
from daq.journal.reader import JournalReader
from testbed.recording import METER, NOON, Recording, owner, ramp, record, table

nan = math.nan


def test_owners_are_merged_in_order_of_time_with_a_row_for_each_time(tmp_path):
    fast, slow = owner("fast", 20, period=0.1), owner("slow", 1, period=0.25)
    scans = sorted(ramp(fast, 9000) + ramp(slow, 3600), key=lambda scan: scan.time)
    times, values = table(record(tmp_path, scans))
    assert times == sorted({scan.time for scan in scans})
    assert values[~np.isnan(values[:, 0]), :20].tolist() == [scan.values for scan in ramp(fast, 9000)]
    assert values[~np.isnan(values[:, 20]), 20].tolist() == list(range(3600))


def test_a_range_includes_its_start_and_not_its_end(tmp_path):
    times, values = table(
        record(tmp_path, ramp(METER, 5000)), NOON + 1990 * SECOND, NOON + 4500 * SECOND, ["meter.current"]
    )
    assert times == [NOON + i * SECOND for i in range(1990, 4500)]
    assert values[[0, -1]].tolist() == [[1990.01], [4499.01]]


def test_channels_may_be_gained_lost_moved_and_given_other_units_between_runs(tmp_path):
    record(tmp_path, [Scan(owner(channels=("a", "b"), unit="W"), NOON, [1.0, 2.0], {})], rig_text="first")
    record(tmp_path, [Scan(owner(channels=("c", "b"), unit="W"), NOON + 1, [3.0, 4.0], {})], rig_text="second")
    reader = record(tmp_path, [Scan(owner(channels=("b",), unit="kW"), NOON + 2, [5.0], {})], rig_text="third")
    assert [column.heading for column in reader.columns()] == [
        "meter.a [W]",
        "meter.b [W]",
        "meter.c [W]",
        "meter.b [kW]",
    ]
    np.testing.assert_array_equal(table(reader)[1], [[1, 2, nan, nan], [nan, 4, 3, nan], [nan, nan, nan, 5]])
    assert [run.rig_text for run in reader.runs()] == ["first", "second", "third"]
    assert reader.columns(NOON + 2, None, ["meter.a", "meter.b"]) == [Column("meter.b", "kW")]


def test_a_day_that_is_simulated_twice_reads_as_the_later_one(tmp_path):
    record(tmp_path, ramp(METER, 20), [Event(NOON, "trip", "hot", "in the first")])
    times, values = table(record(tmp_path, [scan._replace(values=[7.0, nan]) for scan in ramp(METER, 10)]))
    assert len(times) == 10
    np.testing.assert_array_equal(values, [[7, nan]] * 10)
    assert JournalReader(tmp_path, "sim").events() == []
    first = JournalReader(tmp_path, "sim", runs=[1])
    assert (len(table(first)[0]), len(first.events()), len(first.runs())) == (20, 1, 2)
    with pytest.raises(InputError, match="has no run 3; its latest are 1, 2"):
        JournalReader(tmp_path, "sim", runs=[3])


def test_reasons_and_labels_are_kept(tmp_path):
    relay = owner("relay", ("state",), labels={0: "open", 1: "closed"})
    scans = [
        Scan(relay, NOON, [1.0], {}),
        Scan(relay, NOON + 1, [nan], {0: "timeout"}),
        Scan(relay, NOON + 2, [0.0], {}),
    ]
    reader = record(tmp_path, scans)
    assert [scan.reasons for scan in reader.scans("relay")] == [{}, {0: "timeout"}, {}]
    assert reader.owners()[0].channels == relay.channels


def test_events_at_one_moment_each_get_a_time_of_their_own(tmp_path):
    events = [Event(NOON + 1000 * (i == 1), "trip", "hot", f"{i} \udc80") for i in range(4)]
    reader = record(tmp_path, ramp(METER, 1), events)
    assert [(e.time - NOON, e.message) for e in reader.events()] == [(1000 * i, f"{i} \\udc80") for i in range(4)]
    assert reader.events(last=1) == reader.events()[-1:]


def test_an_overview_agrees_with_the_scans_and_reads_none_of_them(tmp_path, monkeypatch):
    rng, start = random.Random(2), NOON // (2048 * SECOND) * 2048 * SECOND
    rows = np.array([[rng.gauss(0, 1), nan if i < 3000 else i] for i in range(20480)])
    rows[12345, 0] = 99
    reader = record(tmp_path, [Scan(METER, start + i * SECOND, row, {}) for i, row in enumerate(rows.tolist())])
    fine = reader.overview(start, start + 20480 * SECOND, points=2048)
    np.testing.assert_array_equal(fine.max[:, 0], rows[:, 0].reshape(2048, -1).max(axis=1))
    monkeypatch.delattr(codec, "decode")
    coarse = reader.overview(start, start + 20480 * SECOND, points=10)
    grouped = rows.reshape(10, -1, 2)
    assert np.isnan(coarse.mean[0, 1])
    np.testing.assert_array_equal(coarse.max[1:], np.nanmax(grouped[1:], axis=1))
    np.testing.assert_array_equal(coarse.min[1:], np.nanmin(grouped[1:], axis=1))
    np.testing.assert_allclose(coarse.mean[1:], np.nanmean(grouped[1:], axis=1))


async def test_a_reader_beside_the_service_sees_each_scan_once_while_they_are_packed(tmp_path):
    async with Recording(tmp_path) as bench:
        await bench.feed(ramp(METER, 1500))
        begun = bench.reader.blocks()
        await bench.feed(ramp(METER, 1500, first=1500))
        assert sum(len(block.times) for block in begun) == 1500
        assert table(bench.reader)[0] == [scan.time for scan in ramp(METER, 3000)]
        assert bench.reader.overview(NOON, NOON + 4096 * SECOND, points=1).mean[0, 0] == pytest.approx(1499.5)


def test_a_damaged_chunk_is_a_gap_and_a_warning(tmp_path, caplog):
    reader = record(tmp_path, ramp(METER, 10) + ramp(owner("other"), 10))
    with closing(sqlite3.connect(reader.path)) as db, db:
        db.execute("UPDATE chunks SET data = x'00' WHERE layout = 1")
    values = table(reader)[1]
    assert np.isnan(values[:, :2]).all() and not np.isnan(values[:, 2:]).any()
    assert "scans of meter from 2025-06-15T15:06:40" in caplog.text


def test_mistakes_are_named(tmp_path):
    reader = record(tmp_path, ramp(METER, 1))
    with pytest.raises(InputError, match=r'did you mean "meter\.voltage"'):
        reader.blocks(channels=["meter.voltge"])
    with pytest.raises(InputError, match="add --sim"):
        JournalReader(tmp_path, "real")
    reader.path.write_bytes(b"not a journal" * 100)
    with pytest.raises(RunError, match="cannot read the journal"):
        reader.runs()
