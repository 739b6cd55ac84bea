"""A journal whose files another program removes, moves, replaces or cuts short during a run."""

import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from daq.journal.reader import JournalReader
from testbed.recording import METER, Recording, ramp, table, until


def moved(path):
    (path.parents[1] / "moved").mkdir()
    path.rename(path.parents[1] / "moved" / path.name)


def replaced(path):
    (path.parent / "other").touch()
    (path.parent / "other").replace(path)


def emptied(path):
    os.truncate(path, 0)


def halved(path):
    os.truncate(path, path.stat().st_size // 2)


def overwritten(path):
    path.write_bytes(b"x" * path.stat().st_size)


def values(reader):
    return [row[0] for row in table(reader)[1]]


async def tamper(bench, harm, path):
    """Between two of the journal's jobs, and with 10 scans from an earlier run and 10 from this one behind it."""
    await bench.feed(ramp(METER, 10, 10))
    bench._journal._thread.submit(harm, path).result()
    await bench.feed(ramp(METER, 10, 20))


@pytest.fixture
async def data(tmp_path):
    async with Recording(tmp_path / "data") as bench:
        await bench.feed(ramp(METER, 10))
    return tmp_path / "data"


@pytest.mark.parametrize("harm", [os.remove, moved, replaced, emptied, halved], ids=lambda harm: harm.__name__)
@pytest.mark.parametrize("name", ["real.sqlite", "real.sqlite-wal", "real.sqlite-shm"])
async def test_it_is_announced_and_later_records_outlast_a_kill(data, name, harm):
    async with Recording(data) as bench:
        await tamper(bench, harm, data / name)
        as_if_killed = bench._journal._thread.submit(shutil.copytree, data, data.with_name("copy")).result()
        assert [event for event in bench.said("real.sqlite") if event.level == "error"]
    found = values(JournalReader(as_if_killed, "real"))
    assert found == values(bench.reader)
    if name == "real.sqlite":
        assert found[-10:] == list(range(20, 30))
    elif name.endswith("wal") and harm in (emptied, halved):
        assert {*range(10), *range(20, 30)} <= set(found)
        assert len(found) == 30 or bench.said("are lost")
    else:
        assert found == list(range(30))
    if name == "real.sqlite" and harm is moved:
        assert values(JournalReader(data.with_name("moved"), "real")) == list(range(20))


async def test_a_moved_folder_keeps_all_that_was_committed(data):
    async with Recording(data) as bench:
        await tamper(bench, lambda path: path.rename(path.with_name("old")), data)
    assert values(JournalReader(data.with_name("old"), "real")) == list(range(20))
    assert values(bench.reader) == list(range(20, 30))


async def test_a_journal_that_is_written_over_is_set_aside(data):
    async with Recording(data) as bench:
        await tamper(bench, overwritten, data / "real.sqlite")
    assert bench.said("is damaged") and list(data.glob("real.damaged-*.sqlite"))
    assert values(bench.reader) == list(range(30))


async def test_a_log_that_is_written_over_costs_only_what_it_held(data):
    async with Recording(data) as bench:
        await tamper(bench, overwritten, data / "real.sqlite-wal")
    assert bench.said("-wal was written over; the latest records")
    assert values(bench.reader) == [*range(10), *range(20, 30)]


async def test_an_older_copy_put_over_all_its_files_is_announced_as_a_loss(data):
    copy = data.with_name("copy")
    async with Recording(data) as bench:
        bench._journal._thread.submit(shutil.copytree, data, copy).result()
        await bench.feed([scan._replace(time=bench.clock.utc()) for scan in ramp(METER, 1)])
        bench._journal._thread.submit(shutil.copytree, copy, data, dirs_exist_ok=True).result()
        await bench.feed(ramp(METER, 10, 10))
    assert bench.said("are lost")
    assert values(bench.reader) == list(range(20))


async def test_a_backup_and_a_checkpoint_by_another_program_disturb_nothing(data):
    def back_up(path):
        with closing(sqlite3.connect(path)) as db:
            db.execute("VACUUM INTO ?", (str(data / "copy"),))
            db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        os.utime(path)

    async with Recording(data) as bench:
        await tamper(bench, back_up, data / "real.sqlite")
    assert bench.heard == []
    assert values(bench.reader) == list(range(30))


async def test_records_wait_while_the_folder_cannot_be_made_again(data):
    def block(path):
        shutil.rmtree(path)
        path.touch()

    async with Recording(data) as bench:
        bench._journal._thread.submit(block, data).result()
        for scan in ramp(METER, 10, 10):
            bench.scan(scan)
        await until(lambda: bench.said("records wait in memory"))
        data.unlink()
        await bench.settled()
    assert values(bench.reader) == list(range(10, 20))


async def test_another_rigs_name_in_the_journal_is_pointed_out_by_the_run_and_by_the_reader(data, caplog):
    assert len(values(JournalReader(data, "real"))) == 10 and not caplog.text
    with closing(sqlite3.connect(data / "real.sqlite")) as db, db:
        db.execute("UPDATE runs SET rig = 'other'")
    async with Recording(data) as bench:
        await bench.feed(ramp(METER, 10, 10))
    assert bench.said('was of "other", not "bench"')
    assert len(values(bench.reader)) == 20
    assert '"other" from 2025-06-15T15:06:40' in caplog.text and '"bench" from 2025-06-15T15:06:50' in caplog.text
