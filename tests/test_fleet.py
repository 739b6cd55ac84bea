from contextlib import ExitStack

from testbed.fleet import Audit, Fleet


def test_three_rigs_lose_nothing_when_both_servers_are_killed_and_the_audit_would_notice(tmp_path):
    with ExitStack() as stack:
        fleet = Fleet(stack, tmp_path, rigs=3)
        audit = fleet.outage(4)
        assert audit.failures() == [], audit
        assert audit.replies > audit.replies_in_outage >= 60

        victim, harmed = fleet.members[1], Audit()
        (row,) = fleet.influxd.query(f"SELECT serial FROM meter WHERE rig = '{victim.name}' AND serial = 5")
        fleet.influxd.query(f"DELETE FROM meter WHERE rig = '{victim.name}' AND time = {row['time']}")
        harmed.add(victim, fleet.influxd)
        assert (harmed.failures(), harmed.missing_in_influxdb) == (["missing_in_influxdb"], 1)
