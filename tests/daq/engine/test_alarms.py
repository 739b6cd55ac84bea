"""The states of ISA-18.2, and the conditions of [alarms], on an engine that is fed by hand."""

import json
import math

import pytest

from daq.core.errors import InputError
from daq.engine.alarms.alarm_list import AlarmList
from daq.engine.alarms.conditions import watch_conditions
from tests.support.small_rig import SmallRig

WARM = '[alarms.warm]\nwhen = "probe.temperature > 50"\nmessage = "Too warm"\n'


class Watched(SmallRig):
    def __init__(self, folder, extra=WARM, retained=None, epoch=1e9):
        super().__init__(folder, extra, json.loads(json.dumps(retained or {})))
        engine = self.engine
        self.alarms = AlarmList(engine.retained, engine.report, lambda: round((epoch + engine.image.now) * 1e9))
        self.alarms.known = set(self.rig.alarms)
        self.alarms.restore()
        watch_conditions(engine, self.alarms)
        engine.observers.append(lambda now: self.alarms.end_shelves())

    @property
    def state(self):
        alarm = self.alarms.listed().get("warm")
        return alarm and {flag for flag in ("active", "acknowledged", "shelved") if alarm[flag]}


def test_an_alarm_that_came_and_went_is_listed_until_it_is_acknowledged(tmp_path):
    rig = Watched(tmp_path)
    assert rig.at(0, probe=20).state is None
    assert rig.at(1, probe=51).state == {"active"}
    assert rig.at(2, probe=20).state == set()
    assert rig.alarms.acknowledge("warm", "the test") is None
    assert (rig.state, rig.engine.retained) == (None, {})
    said = [event.message for event in rig.events if event.kind == "alarm"]
    assert said == ["warning: Too warm", "back to normal", "acknowledged by the test"]


def test_an_acknowledged_alarm_is_listed_until_it_is_normal_and_needs_acknowledging_when_it_returns(tmp_path):
    rig = Watched(tmp_path).at(0, probe=51)
    rig.alarms.acknowledge("*", "the test")
    assert rig.at(1, probe=52).state == {"active", "acknowledged"}
    assert rig.at(2, probe=20).state is None
    assert rig.at(3, probe=51).state == {"active"}


def test_an_alarm_moves_no_output(tmp_path):
    watched, plain = Watched(tmp_path), SmallRig(tmp_path)
    for rig in (watched, plain):
        rig.at(0, probe=20, meter=-500).at(1, probe=60, meter=-100)
    assert watched.state == {"active"}
    assert watched.writes == plain.writes


def test_delay_and_hysteresis_hold_also_through_a_restart(tmp_path):
    table = WARM + 'delay = "2s"\nhysteresis = 5\n'
    rig = Watched(tmp_path, table)
    assert rig.at(0, probe=51).at(1, probe=20).at(2, probe=51).at(3, probe=51).state is None
    assert rig.at(4, probe=51).state == {"active"}
    rig.alarms.acknowledge("warm", "the test")
    again = Watched(tmp_path, table, rig.engine.retained)
    assert again.at(0).at(1, probe=47).state == {"active", "acknowledged"}
    assert again.alarms.listed()["warm"]["acknowledged_by"] == "the test"
    assert again.at(2, probe=44).state is None


def test_a_stale_input_raises_it_and_acknowledging_that_does_not_cover_the_condition_itself(tmp_path):
    rig = Watched(tmp_path).at(0, probe=20).at(60)
    assert "stale" in rig.alarms.listed()["warm"]["message"]
    rig.alarms.acknowledge("warm", "the test")
    assert rig.at(61, probe=70).state == {"active"}
    assert rig.alarms.listed()["warm"]["message"] == "Too warm"


def test_a_shelf_outlasts_a_restart_and_an_alarm_that_is_still_active_returns_from_it(tmp_path):
    rig = Watched(tmp_path).at(0, probe=51)
    rig.alarms.acknowledge("warm", "the test")
    rig.alarms.shelve("warm", "the test", 100)
    again = Watched(tmp_path, WARM, rig.engine.retained, epoch=1e9 + 90)
    assert again.at(9, probe=51).state == {"active", "acknowledged", "shelved"}
    assert again.at(10, probe=51).state == {"active"}


def test_a_clock_that_restarts_in_the_past_does_not_lengthen_a_shelf(tmp_path):
    rig = Watched(tmp_path).at(0, probe=20)
    rig.alarms.shelve("warm", "the test", 100)
    again = Watched(tmp_path, WARM, rig.engine.retained, epoch=0)
    assert "shelved" in again.at(99, probe=20).state
    assert again.at(100, probe=20).state is None


@pytest.mark.parametrize("seconds", [0, -1, math.nan, math.inf, 32 * 86400])
def test_no_alarm_is_shelved_for_ever(tmp_path, seconds):
    assert "31 days" in Watched(tmp_path).alarms.shelve("warm", "the test", seconds)


def test_an_alarm_that_has_left_the_file_is_normal_and_a_damaged_one_is_dropped(tmp_path):
    retained = Watched(tmp_path).at(0, probe=51).engine.retained | {"alarm.odd": {"raised_at": "never"}}
    again = Watched(tmp_path, "", retained)
    assert (again.state, list(again.engine.retained)) == (set(), ["alarm.warm"])
    assert 'did you mean "warm"' in again.alarms.acknowledge("wram", "the test")


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ('[alarms.a]\nwhen = "probe.temperatur > 1"', "alarms.a.when: .*probe.temperature"),
        (WARM + 'severity = "critcal"', 'did you mean "critical"'),
        (WARM + 'set = { "heater.enable" = 0 }', 'unknown key "set"'),
        ('[alarms."a.b"]\nwhen = "probe.temperature > 1"', "name"),
    ],
)
def test_a_mistake_is_named(tmp_path, table, said):
    with pytest.raises(InputError, match=said):
        SmallRig(tmp_path, table)


def test_simulate_has_alarms_among_its_events(wattrig):
    lit = ("--set", 'alarms.lit.when="dcdc.voltage > -1"')
    events = json.loads(wattrig("simulate", "pv-bench", "--for", "2s", *lit, "--json").out)["events"]
    assert [event["subject"] for event in events if event["kind"] == "alarm"] == ["lit"]
