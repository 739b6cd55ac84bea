import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.core.records import Channel
from daq.engine.output import NO_VALUE, Output, Rank
from tests.support.small_rig import SmallRig

HOT = '[interlocks.hot]\nwhen = "probe.temperature > 90"\nset = { "heater.enable" = 0, "heater.power_ref" = 0.1 }\n'


def running(folder, extra="", **overrides):
    """Diverting 2 kW."""
    bench = SmallRig(folder, extra, **overrides).at(0, meter=-2000, probe=20).at(1, meter=0, probe=20)
    assert bench.heater == (2, 1)
    return bench


def test_outputs_stay_safe_until_every_input_has_arrived(tmp_path):
    bench = SmallRig(tmp_path)
    assert bench.heater == (0, 0)
    assert bench.at(0, meter=-2000).at(1, meter=-2000).heater == (0, 0)
    assert bench.at(1.1, probe=20).heater == (2, 1)


def test_a_controller_steps_once_for_each_round_of_scans_with_the_time_that_passed(tmp_path):
    bench = running(tmp_path).at(1.5).at(2.2, meter=-100)
    assert bench.heater == (2, 1)
    assert bench.at(2.3, probe=20).at(2.4).heater == (2.1, 1)
    assert bench["divert.dt"] == pytest.approx(1.3)


def test_a_controller_with_a_period_of_its_own_lets_scans_pass(tmp_path):
    bench = SmallRig(tmp_path, controllers__divert__period="3s")
    assert [bench.at(now, meter=-1000, probe=20).heater[0] for now in range(7)] == [1, 1, 1, 2, 2, 2, 3]


def test_a_load_that_follows_a_meter_is_safe_within_max_age_of_the_meter_going_silent(tmp_path):
    bench = SmallRig(tmp_path).at(0, meter=-3000, probe=20)
    assert bench.at(2.9, probe=20).heater == (3, 1)
    assert bench.at(3.1).heater == (0, 0)
    assert math.isnan(bench["meter.power"])
    assert [(event.kind, event.message) for event in bench.events] == [
        ("stale", "meter.power is stale; its outputs go to safe")
    ]


def test_the_command_never_rises_when_only_one_input_fails(tmp_path):
    bench = running(tmp_path)
    assert [bench.at(now, meter=-500, probe=None).heater[0] for now in (2, 3, 4, 5, 6)] == [2, 2, 2, 0, 0]


def test_a_controller_whose_inputs_go_missing_in_turn_goes_to_safe(tmp_path):
    bench = running(tmp_path)
    for now in range(2, 7):
        bench.at(now, meter=None if now % 2 else 0, probe=20 if now % 2 else None)
    assert bench.heater == (0, 0)


def test_a_controller_resumes_from_the_present_output_not_from_where_it_stopped(tmp_path):
    bench = running(tmp_path).at(10)
    assert bench.at(11, meter=-300, probe=20).heater == (0.3, 1)
    assert bench["divert.dt"] == 1
    assert bench.kinds() == ["stale", "resume"]


@pytest.mark.parametrize(("temperature", "said"), [(66, "ZeroDivisionError"), (67, "power_ref is nan")])
def test_a_controller_that_fails_goes_to_safe_and_disturbs_no_other(tmp_path, temperature, said):
    other = """
[setpoints.spare]
power = { unit = "W", min = 0, max = 9000, safe = 0 }
[controllers.other]
type = "laws.py:Divert"
inputs = { grid = "meter.power", temperature = 20 }
outputs = { power_ref = "spare.power" }
"""
    bench = running(tmp_path, other)
    for now in range(2, 10):
        assert bench.at(now, meter=-1, probe=temperature).heater == (0, 0)
    assert bench["other.power_ref"] == 2008
    assert [said in event.message for event in bench.events] == [True]
    assert bench.at(13, meter=-500, probe=20).heater == (0.5, 1)


def test_a_value_beyond_a_limit_is_clamped_and_reported_once(tmp_path):
    bench = running(tmp_path).at(2, meter=-9000, probe=20).at(3, meter=-9000, probe=20)
    assert bench.heater == (4, 1)
    assert bench.kinds() == ["clamp"]


def test_slew_slows_a_controller_and_an_operator_but_never_a_safe_value(tmp_path):
    bench = SmallRig(tmp_path, devices__heater__channels__power_ref__slew=0.5).at(0, meter=-2000, probe=20)
    assert [bench.at(now, meter=0, probe=20).heater[0] for now in (1, 2, 3, 4, 5)] == [0.5, 1, 1.5, 2, 2]
    bench.operator.set("heater.power_ref", 4, "a test")
    assert bench.at(6, meter=0, probe=20).heater[0] == 2.5
    bench.operator.hold_safe(True, "a test")
    assert bench.heater == (0, 0)


def test_an_operator_outranks_the_controller_until_the_value_lapses_and_the_hand_back_has_no_bump(tmp_path):
    bench = running(tmp_path)
    assert bench.operator.set("heater.power_ref", 0.5, "a test", lapse=2.5) is None
    assert [bench.at(now, meter=-100, probe=20).heater[0] for now in (2, 3, 4, 5)] == [0.5, 0.5, 0.5, 0.6]


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("heater.power_ref", 4.1, "outside the range"),
        ("heater.power_ref", math.nan, "outside the range"),
        ("heater.enable", 0.5, "0 or 1"),
        ("meter.power", 1, "not writable"),
        ("heater.power", 1, 'did you mean "heater.power_ref"'),
    ],
)
def test_a_bad_command_is_refused_and_logged(tmp_path, key, value, said):
    bench = running(tmp_path)
    assert said in bench.operator.set(key, value, "a test")
    assert bench.heater == (2, 1)
    assert "by a test: refused" in bench.events[-1].message


def test_manual_holds_the_outputs_and_automatic_takes_them_back_with_no_dip(tmp_path):
    bench = running(tmp_path)
    bench.operator.set_manual("divert", True, "a test")
    assert bench.at(2, meter=-700, probe=20).heater == (2, 1)
    bench.operator.set("heater.power_ref", 1, "a test")
    bench.writes.clear()
    bench.operator.set_manual("divert", False, "a test")
    bench.at(3, meter=-100, probe=20)
    assert bench.writes == [("heater.power_ref", 1.1)]


def test_an_interlock_outranks_an_operator_whose_value_does_not_come_back(tmp_path):
    bench = running(tmp_path, HOT)
    bench.operator.set("heater.power_ref", 4, "a test")
    assert bench.at(2, meter=0, probe=91).heater == (0.1, 0)
    assert "held by hot" in bench.operator.set("heater.enable", 1, "a test")
    assert bench.at(3, meter=-100, probe=89).heater == (0.2, 1)


def test_an_interlock_waits_for_its_delay_and_clears_only_past_its_hysteresis(tmp_path):
    bench = running(tmp_path, HOT + 'delay = "2s"\nhysteresis = 5')
    temperatures = [95, 95, 80, 95, 95, 95, 88, 86, 84, 88]
    enabled = [bench.at(now, meter=0, probe=each).heater[1] for now, each in enumerate(temperatures, 2)]
    assert enabled == [1, 1, 1, 1, 1, 0, 0, 0, 1, 1]


@pytest.mark.parametrize("when", ["probe.temperature > 90", "d.twice > 180", "mean(d.twice, '5s') > 180"])
@pytest.mark.parametrize("scans", [{}, {"probe": None}])
def test_an_interlock_trips_when_its_input_is_stale_but_not_for_one_missed_scan(tmp_path, when, scans):
    extra = HOT.replace("probe.temperature > 90", when) + '[derived.d]\ntwice = "2 * probe.temperature"'
    bench = running(tmp_path, extra, controllers__divert__inputs__temperature=20)
    assert [bench.at(now, meter=0, **scans).heater[1] for now in (2, 3, 4, 4.1)] == [1, 1, 1, 0]
    assert "stale" in bench.events[0].message


def test_an_interlock_whose_expression_stays_undefined_trips(tmp_path):
    bench = running(tmp_path, HOT.replace("probe.temperature > 90", "1 / probe.temperature > 9"))
    assert [bench.at(now, meter=0, probe=0).heater[1] for now in (2, 4, 5)] == [1, 1, 0]


def test_at_start_an_interlock_holds_its_outputs_safe_and_latches_nothing(tmp_path):
    retained = {}
    bench = SmallRig(tmp_path, HOT + "latch = true", retained, controllers__divert__inputs__temperature=20)
    assert bench.at(0, meter=-1000).at(1, meter=0, probe=None).heater == (0, 0)
    assert bench.events == []
    assert bench.at(6, meter=0).kinds() == ["trip"]
    assert bench.at(7, meter=0, probe=20).heater[1] == 1
    assert retained == {}


def test_a_latch_outlasts_a_restart_and_resets_only_once_the_cause_has_gone(tmp_path):
    retained = {}
    SmallRig(tmp_path, HOT + "latch = true", retained).at(0, meter=0, probe=91)
    bench = SmallRig(tmp_path, HOT + "latch = true", retained)
    assert bench.heater == (0.1, 0)
    assert "is missing" in bench.operator.reset("hot", "a test")
    assert "has not cleared" in bench.at(0, meter=0, probe=91).operator.reset("hot", "a test")
    assert bench.at(1, meter=0, probe=20).heater == (0.1, 0)
    assert bench.operator.reset("hot", "a test") is None
    assert bench.at(2, meter=0, probe=20).heater == (0.1, 1)
    assert retained == {}


def test_the_stop_outlasts_a_restart_until_it_is_released(tmp_path):
    retained = {}
    SmallRig(tmp_path, retained=retained).operator.hold_safe(True, "a test")
    bench = SmallRig(tmp_path, retained=retained).at(0, meter=-1000, probe=20)
    assert bench.heater == (0, 0)
    bench.operator.hold_safe(False, "a test")
    assert (bench.at(1, meter=-1000, probe=20).heater, retained) == ((1, 1), {})


def test_an_output_is_free_only_when_every_interlock_on_it_has_cleared(tmp_path):
    bench = running(tmp_path, HOT + '[interlocks.over]\nwhen = "meter.power > 9"\nset = { "heater.enable" = 0 }')
    assert bench.at(2, meter=10, probe=91).at(3, meter=10, probe=20).heater[1] == 0
    assert bench.at(4, meter=0, probe=20).heater[1] == 1


def test_a_pulse_is_sent_once_for_each_request(tmp_path):
    bench = SmallRig(tmp_path, devices__heater__channels__enable__pulse=True)
    for now in range(3):
        bench.at(now, meter=0, probe=20)
    bench.operator.set("heater.enable", 1, "a test")
    bench.at(3, meter=0, probe=20).at(10)
    assert [value for key, value in bench.writes if key == "heater.enable"] == [1, 1]


def test_a_stop_pulse_is_sent_by_each_trip_though_it_was_sent_at_the_start(tmp_path):
    stop = {
        "devices__heater__channels__stop": {"table": "coil", "register": 1, "writable": True, "pulse": True, "safe": 1}
    }
    bench = running(tmp_path, '[interlocks.hot]\nwhen = "probe.temperature > 90"\nset = { "heater.stop" = 1 }', **stop)
    bench.writes.clear()
    for now, temperature in enumerate([91, 91, 20, 91], 2):
        bench.at(now, meter=0, probe=temperature)
    bench.operator.hold_safe(True, "a test")
    assert bench.writes.count(("heater.stop", 1)) == 3


@pytest.mark.parametrize(
    "when", ["meter.power > 9 or probe.temperature > 90", "d.worst > 50", "rate(meter.power) + d.zero > 9"]
)
def test_an_interlock_trips_on_one_input_while_another_has_missed_a_scan(tmp_path, when):
    derived = '[derived.d]\nworst = "max(1 * meter.power, probe.temperature)"\nzero = "0 * probe.temperature"'
    bench = SmallRig(tmp_path, HOT.replace("probe.temperature > 90", when) + derived)
    bench.at(0, meter=0, probe=20).at(0.5, meter=0, probe=20).at(1, meter=0, probe=20)
    assert bench.at(2, meter=0, probe=None).heater[1] == 1
    assert bench.at(3, meter=3000, probe=None).heater[1] == 0
    assert bench.at(3.5, meter=0, probe=None).heater[1] == 0


def test_slew_starts_again_from_what_a_device_holds_after_a_reboot(tmp_path):
    bench = SmallRig(tmp_path, devices__heater__channels__power_ref__slew=2).at(0, meter=-4000, probe=20)
    assert bench.at(2, meter=0, probe=20).heater[0] == 4
    bench.engine.guard.outputs["heater.power_ref"].rebase(0)
    assert [bench.at(now, meter=0, probe=20).heater[0] for now in (2.5, 3)] == [1, 2]


def test_a_derived_scan_says_why_each_value_is_missing(tmp_path):
    bench = SmallRig(tmp_path, '[derived.d]\na = "1 / meter.power"\nb = "probe.temperature"\nc = "meter.power + 1"')
    (scan,) = [scan for scan in bench.at(5, meter=0, probe=None).scans if scan.owner.name == "d"]
    assert (scan.time, scan.values[2], scan.reasons) == (5e9, 1, {0: "undefined", 1: "input_missing"})


ACTIONS = st.one_of(
    st.tuples(st.just("claim"), st.sampled_from(list(Rank)[1:4]), st.none() | st.floats()),
    st.tuples(st.just("hold"), st.sampled_from("ab"), st.none() | st.floats(allow_nan=False)),
    st.tuples(st.just("release"), st.sampled_from("ab")),
    st.tuples(st.just("fire"), st.just(Rank.OPERATOR), st.floats()),
    st.tuples(st.just("move"), st.floats(0, 1e9), st.floats()),
)


@given(
    actions=st.lists(ACTIONS, max_size=30),
    safe=st.sampled_from([-2.0, 0.0, 7.0, NO_VALUE]),
    slew=st.sampled_from([None, 0.5]),
    pulse=st.booleans(),
)
def test_no_sequence_of_inputs_makes_the_guard_write_outside_min_and_max(actions, safe, slew, pulse):
    output = Output(Channel(owner="a", name="b", writable=True, min=-2, max=7), safe, slew, pulse, lambda *_: None)
    sent = []
    output.send = sent.append
    output.resolve()
    for name, *arguments in actions:
        getattr(output, name)(*arguments)
    # NaN is no write: it tells the device's poller to leave the channel alone.
    assert all(-2 <= value <= 7 or (math.isnan(value) and (pulse or math.isnan(safe))) for value in sent)


def test_a_controller_waits_up_to_half_a_period_for_an_optional_input_that_scans_with_it(tmp_path):
    inputs = {"grid_power": "meter.power", "power": "probe.temperature"}
    law = {"type": "zero_export", "inputs": inputs, "outputs": {"power_ref": "heater.power_ref"}}
    bench = SmallRig(tmp_path, controllers__divert=law, devices__probe__channels__temperature__unit="W")

    def steps(now, **values):
        bench.scans.clear()
        return any(scan.owner.name == "divert" for scan in bench.at(now, **values).scans)

    assert steps(0, meter=100, probe=0)
    assert [steps(1, meter=100), steps(1.01, probe=0)] == [False, True]
    assert [steps(2, probe=0), steps(2.01, meter=100)] == [False, True]
    assert [steps(3, meter=100), steps(3.6), steps(4, meter=100)] == [False, True, True]


def test_optional_inputs_that_scan_in_turn_never_keep_a_controller_from_stepping(tmp_path):
    device = '[devices.{}]\ndriver = "modbus"\nlink = "tcp://127.0.0.1:1"\nchannels.on = {{ register = 0 }}\n'
    law = {
        "type": "secondary",
        "inputs": {"frequency": "meter.power", "running": ["a.on", "b.on", "c.on"]},
        "outputs": {"power_ref": [f"out.{name}" for name in "abc"]},
    }
    outputs = "".join(f'{name} = {{ unit = "W", min = 0, max = 1, safe = 0 }}\n' for name in "abc")
    bench = SmallRig(
        tmp_path,
        "".join(map(device.format, "abc")) + "[setpoints.out]\n" + outputs,
        controllers__divert=law,
        devices__meter__channels__power__unit="Hz",
    )
    for second in range(10):
        for lag, name in ((0, "meter"), (0.1, "a"), (0.45, "b"), (0.8, "c")):
            bench.at(second + lag, **{name: 1})
    assert sum(scan.owner.name == "divert" for scan in bench.scans) == 10


def test_a_controller_that_calls_exit_fails_like_any_other(tmp_path):
    bench = running(tmp_path)
    assert bench.at(2, meter=0, probe=69).heater[1] == 0
    assert "SystemExit at laws.py" in bench.events[-1].message


def test_each_trip_and_each_stop_writes_again_what_the_device_should_hold_already(tmp_path):
    bench = running(tmp_path, HOT)
    bench.operator.set("heater.enable", 0, "a test")
    bench.writes.clear()
    bench.at(2, meter=0, probe=95).operator.hold_safe(True, "a test")
    assert bench.writes.count(("heater.enable", 0)) == 2


def test_a_trip_withdraws_a_pulse_that_it_holds_at_0(tmp_path):
    bench = running(tmp_path, HOT, devices__heater__channels__enable__pulse=True)
    assert (bench.heater[1], bench.at(2, meter=0, probe=95).heater[1]) == (1, 0)


@pytest.mark.parametrize(("held", "start"), [(0.9, 0.9), (500, 0), (math.nan, 0)])
def test_a_ramp_starts_from_safe_where_the_device_holds_what_it_never_should(held, start):
    output = Output(Channel(owner="a", name="b", writable=True, min=0, max=1), 0.0, 0.1, False, lambda *_: None)
    output.claim(Rank.OPERATOR, 0.5)
    output.rebase(held)
    assert output.value == start


@pytest.mark.parametrize("term", ["1 / meter.power > 9", "d.ratio > 9", "(rate(d.ratio) > 9 or meter.power > 9)"])
def test_a_term_that_is_undefined_does_not_blind_the_others(tmp_path, term):
    extra = HOT.replace("probe.temperature > 90", f"{term} or probe.temperature > 90")
    bench = SmallRig(tmp_path, extra + '[derived.d]\nratio = "1 / meter.power"')
    for now in range(3):
        bench.at(now, meter=1, probe=20)
    assert bench.at(3, meter=0, probe=20).heater[1] == 1
    assert bench.at(3.1, meter=0, probe=95).heater[1] == 0


def test_a_late_first_reading_within_the_hysteresis_does_not_latch(tmp_path):
    bench = SmallRig(tmp_path, HOT + "hysteresis = 5\nlatch = true")
    assert bench.at(6, meter=0).engine.interlocks["hot"].state == "tripped"
    assert bench.at(7, meter=0, probe=88).engine.interlocks["hot"].state == "clear"
