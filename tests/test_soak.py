import sqlite3
from contextlib import closing

from testbed.counting_rig import CountingMeter, Service
from testbed.soak import Chaos, audit, soak


def test_a_minute_of_faults_loses_nothing_doubles_nothing_and_writes_nothing_out_of_range(tmp_path):
    figures = soak(tmp_path, duration=60, seed=1)
    assert figures.failures() == [], figures
    assert len(figures.faults) == 9
    assert figures.replies > 100 and figures.writes > 10


def test_the_audit_notices_each_kind_of_harm(tmp_path, influxd):
    with CountingMeter() as meter, Service(tmp_path, meter) as service:
        service.scans(10)
        service.stop()
        service.start()
        service.stop()
    chaos = Chaos(service, None, influxd, seed=1)
    chaos.committed = set(service.serials())
    chaos.usage = [(60, 17), (60, 17), (70, 25), (70, 25)]
    meter.writes.append(25.01)
    with closing(sqlite3.connect(service.reader.path)) as db, db:
        db.execute("DELETE FROM chunks WHERE layout IN (SELECT id FROM layouts WHERE run = 1)")
        db.execute("INSERT INTO chunks SELECT NULL, layout, first, last, size, packed, sent, data FROM chunks")
    assert audit(chaos, exit_code=0).failures() == [
        *("committed_lost", "otherwise_lost", "doubled", "differ_in_influxdb"),
        *("writes_out_of_range", "ended_safe", "memory_mb", "descriptors"),
    ]
