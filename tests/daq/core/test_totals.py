"""A counter's total against the true count, through whatever the counter shows meanwhile."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.core import state_keys
from daq.devices.scaling import Scaling
from daq.rig.devices import load_device

KEY = state_keys.total("m.e")


class Meter:
    """A counter, read each second by a service that may be restarted."""

    def __init__(self, **keys):
        self.store, self.counter = {}, {"max_rate": 10} | keys
        self.restart()

    def restart(self, scale=1):
        channel = {"table": "input", "register": 0, "type": "u32", "scale": scale, "raw_unit": "Wh", "unit": "Wh"}
        table = {
            "driver": "modbus",
            "link": "tcp://127.0.0.1:1",
            "channels": {"e": channel | {"counter": self.counter}},
        }
        self.scaling, self.now = Scaling(load_device("m", table, Path())), 0
        self.scaling.retained = self.store = json.loads(json.dumps(self.store, allow_nan=False))

    def show(self, *readings):
        """The totals that are recorded."""
        totals = []
        for reading in readings:
            self.now += 1
            values, reasons = self.scaling.convert([reading], self.now)
            totals += [] if reasons else [values[0]]
        return totals


ACCIDENTS = st.tuples(st.sampled_from(["count", "zero", "dip", "wild", "night and restart"]), st.integers(1, 9))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(200, 65_535), st.sampled_from([None, 65_536]), st.lists(ACCIDENTS, max_size=12))
def test_a_total_never_falls_never_runs_ahead_and_ends_at_the_true_count(count, rollover, accidents):
    meter = Meter(**({"rollover": rollover} if rollover else {}))
    totals = meter.show(count)
    for accident, size in accidents:
        shown = count % rollover if rollover else count
        if not 200 <= shown <= 65_000:  # where a zero cannot be told from a count
            accident = "count"
        if accident == "zero":
            totals += meter.show(*[0] * size)
        elif accident == "dip":
            totals += meter.show(*[shown - size] * size)
        elif accident == "wild":
            totals += meter.show(*[2**32 - 1] * size)
        elif accident == "night and restart":
            totals += meter.show(*[0] * size)
            meter.restart()
            totals += meter.show(*[0] * size)
        for _ in range(4):
            count += size
            totals += meter.show(count % rollover if rollover else count)
        assert totals[-1] == count
    assert totals == sorted(totals)


@pytest.mark.parametrize("count", [3, 70_000])
@pytest.mark.parametrize("max_rate", [0.3, 10])
def test_a_count_that_dips_is_not_gained_twice(count, max_rate):
    readings = [each for value in range(count + 1, count + 6) for each in [value] * 4 + [value - 1] * 4 + [value] * 4]
    assert Meter(max_rate=max_rate).show(count, *readings)[-1] == count + 5


def test_a_dip_back_across_the_rollover_is_no_lap():
    assert Meter(rollover=1000).show(998, 0, *[999] * 4, 0, 1, 2)[-1] == 1002


def test_a_zero_near_the_rollover_is_not_counted_for_good():
    assert Meter(rollover=1000).show(992, 0, 993, 998, 3, 8)[-1] == 1008


def test_a_small_total_is_not_gained_again_when_the_inverter_wakes_during_an_outage():
    meter = Meter()
    meter.show(5000, 0, 0, 0, 0)
    meter.now += 3600
    assert meter.show(5020, 5021) == [5020, 5021]


def test_a_restart_keeps_the_laps_and_what_was_counted_meanwhile():
    meter = Meter(rollover=1000)
    meter.show(995, 3)
    meter.restart()
    assert meter.show(400, 401, 402)[-1] == 1402


def test_a_wild_first_reading_after_a_restart_is_not_believed():
    meter = Meter()
    meter.show(500)
    meter.restart()
    assert meter.show(2**32 - 1, 501) == [501]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("night", [[], [0] * 4])
def test_a_total_whose_key_is_removed_starts_from_zero(restart, night):
    meter = Meter()
    meter.show(8000, 8001, *night)
    del meter.store[KEY]
    if restart:
        meter.restart()
    totals = meter.show(*night, 8001, 8002, 8003, 8004)
    assert (min(totals) <= 2, totals[-1], meter.store[KEY]) == (True, 3, 3)


def test_a_corrected_scale_or_a_damaged_state_starts_at_the_reading():
    meter = Meter()
    meter.show(80_000)
    meter.restart(scale=0.1)
    assert meter.show(8000) == [8000]
    meter.store[f"{KEY}.readings"]["last"] = "?"
    meter.restart(scale=0.1)
    assert meter.show(9000) == [9000]
