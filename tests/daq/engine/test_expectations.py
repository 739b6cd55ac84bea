"""Verdicts on signals whose right answers are known in closed form."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from junitparser import Error, Failure, JUnitXml

import daq
from daq.engine.engine import Engine
from daq.engine.expectations.judge import Judge
from daq.rig.load import load_rig
from testbed.manual import ROOT, examples

DAMPING = 0.3
PLANT = f"""
from dataclasses import dataclass
from math import cos, exp, pi, sin, sqrt
from typing import Annotated

@dataclass
class Nothing:
    pass

@dataclass
class Signals:
    power: Annotated[float, "W"]
    heading: Annotated[float, "°"]
    ring: float  # the response of a second-order system of 1 rad/s to a unit step at 2 s
    lag: Annotated[float, "V"]

class Wave:
    time = 0.0

    def step(self, inputs: Nothing, dt: float) -> Signals:
        self.time = time = round(self.time + dt, 9)
        t, root = max(time - 2, 0), sqrt(1 - {DAMPING} ** 2)
        ring = 1 - exp(-{DAMPING} * t) * (cos(root * t) + {DAMPING} / root * sin(root * t))
        return Signals(100 * sin(2 * pi * time / 40), (350 + time) % 360, ring, 20 + 40 * exp(-t / 3))
"""
RIG = """
name = "x"
[devices.meter]
driver = "modbus"
link = "tcp://127.0.0.1:5020"
period = "100ms"
channels.power = { register = 0, type = "f32", unit = "W", signal = "wave.power" }
channels.rating = { register = 2, type = "f32", unit = "kW", signal = 0.09 }
channels.mode = { register = 4, type = "u16", labels = { 0 = "off", 1 = "on" }, signal = 1 }
[plants.wave]
type = "signals.py:Wave"
[simulation]
duration = "40s"
[summary]
energy = { expr = "integral(meter.power)", unit = "Wh" }
twice = { expr = "2 * energy", unit = "Wh" }
[scenarios.silence]
events = [{ at = "5s", fault = { device = "meter", kind = "silence", for = "2s" } }]
[scenarios.dead]
events = [{ at = 0, fault = { device = "meter", kind = "silence" } }]
"""


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    path = tmp_path_factory.mktemp("rig") / "x.toml"
    path.write_text(RIG)
    path.with_name("signals.py").write_text(PLANT)
    return path


@pytest.fixture(scope="module")
def verdict(rig):
    def judge(duration=None, scenario=None, **keys):
        table = {key.rstrip("_"): value for key, value in keys.items()}
        return daq.simulate(rig, duration, scenario=scenario, set={"expect.it": table}).expectations["it"]

    return judge


def test_always_gives_the_first_failure_and_the_worst(verdict):
    found = verdict(always="wave.power < 50.1")
    assert (found.passed, found.failed_at, found.time, found.unit) == (False, 3.4, 10, "W")  # asin(0.501) is 3.34 s
    assert (found.value, found.limit, found.margin) == pytest.approx((100, 50.1, -49.9))
    assert found.message == "false at 3.4 s, and worst at 10 s: wave.power = 100 W, limit 50.1 W, margin -49.9 W"


@pytest.mark.parametrize(
    ("always", "margin", "time"),
    [
        ("-101 < wave.power < 105", 1, 30),
        ("105 > wave.power", 5, 10),
        ("not wave.power > 105", 5, 10),
        ("not (wave.power > 105 or wave.power < -102)", 2, 30),
        ("wave.power < 98 or wave.power < 103", 3, 10),
        ("wave.power < meter.rating", -10, 10),  # 0.09 kW
        ('meter.mode == "on" and wave.power > -90', -10, 30),
    ],
)
def test_the_margin_is_that_of_the_comparison_which_decides(verdict, always, margin, time):
    found = verdict(always=always)
    assert (found.passed, found.margin, found.time, found.unit) == (margin > 0, pytest.approx(margin), time, "W")


def test_a_state_is_given_by_its_label_and_has_no_margin(verdict):
    found = verdict(always='meter.mode == "off"')
    assert found.message == "false at 0 s: meter.mode = on" and math.isnan(found.margin)


def test_only_the_window_counts(verdict):
    assert verdict(always="wave.power < 1", from_="20s").passed
    assert not verdict(always="wave.power < 1", from_="19s").passed
    assert verdict(always="time < 10", to="10s").passed
    assert not verdict(always="time < 10", to="10.1s").passed


def test_eventually_passes_at_the_first_true_or_gives_the_closest(verdict):
    assert verdict(eventually="wave.power > 50.1").time == 3.4
    late = verdict(eventually="wave.power > 90", to="5s")
    assert (late.passed, late.time, late.value) == (False, 5, pytest.approx(100 / math.sqrt(2)))


def test_eventually_for_a_time_needs_it_unbroken(verdict):
    """It is above 50.1 W from 3.4 to 16.6 s."""
    assert verdict(eventually="meter.power > 50.1", for_="13s").passed
    assert verdict(eventually="meter.power > 50.1", for_="14s").margin == pytest.approx(-0.8)
    assert not verdict(scenario="silence", eventually="meter.power > 50.1", for_="11s").passed


def test_at_end_takes_the_summarys_figures_over_its_own_window(verdict):
    half_wave = 100 * 40 / math.pi / 3600
    found = verdict(at_end="twice > 0", to="20s")
    assert (found.passed, found.value, found.unit) == (True, pytest.approx(2 * half_wave, rel=1e-3), "Wh")
    assert verdict(at_end="energy > 0", from_="20s").value == pytest.approx(-half_wave, rel=1e-3)


@pytest.mark.parametrize(
    "figure",
    [f"{name}(wave.lag)" for name in ("integral", "mean", "lowest", "highest", "first", "last")]
    + ["wave.lag", "mean(wave.heading)"],
)
def test_at_end_agrees_with_the_summary(rig, figure):
    result = daq.simulate(rig, set={"summary.it": figure, "expect.it.at_end": f"{figure} > 0"})
    assert result.expectations["it"].value == pytest.approx(result.summary["it"], rel=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"always": "meter.power < 1000"},
        {"always": "meter.power < 1000 or true"},
        {"at_end": "highest(meter.power) < 1000"},
        {"at_end": "twice < 1000"},
        {"step": "meter.power", "target": 100, "overshoot": 50},
    ],
)
def test_missing_data_never_passes(verdict, keys):
    assert verdict(**keys).passed
    found = verdict(scenario="silence", **keys)
    assert (found.passed, found.message, found.time) == (False, "no value of meter.power at 5 s", 5)
    assert not verdict(scenario="silence", gaps="1.5s", **keys).passed
    assert verdict(scenario="silence", gaps="2s", **keys).passed
    assert not verdict(scenario="dead", gaps="1h", **keys).passed
    assert not verdict("0.2s", scenario="dead", **keys).passed


def test_a_last_value_must_be_there_at_the_end_and_only_then(verdict):
    assert verdict(scenario="silence", at_end="meter.power < 1000").passed
    assert verdict("6s", scenario="silence", at_end="meter.power < 1000").message == "no value of meter.power at 6 s"
    assert not verdict(scenario="dead", eventually="not meter.power > 1000").passed


def test_what_cannot_be_worked_out_fails(verdict):
    assert verdict(always="sqrt(wave.power) < 11").message == "it cannot be worked out at 20.1 s"
    assert not verdict(at_end="1 / first(wave.power) < 11").passed


def test_a_window_that_the_run_did_not_cover_fails(verdict):
    assert verdict(always="time < 100", to="41s").message == "the run ended at 40 s, before 41 s"
    assert verdict(always="time < 100", from_="41s").message == "the run ended at 40 s, before 41 s"
    assert not verdict(always="time < 100", from_="1.01s", to="1.02s").passed
    assert verdict(eventually="time > 1", to="41s").passed


def test_a_stalled_or_cut_short_run_in_real_time_fails(rig):
    loaded = load_rig(rig, {"expect.it.always": "time < 100"})

    def judged(times, planned_end):
        engine = Engine(loaded, utc=lambda: 0, on_event=lambda event: None, submit=None)
        judge = Judge(loaded, engine.image, engine.report, real_time=True)
        engine.observers.append(judge.look)
        for now in times:
            engine.cycle(now)
        return judge.verdicts(times[-1], planned_end)["it"]

    assert judged([0, 1, 2], 2).passed
    assert judged([0, 1, 2], 3).message == "the run ended at 2 s, before 3 s"
    assert judged([0, 1, 61], None).message == "nothing was seen for 60 s from 1 s"


def test_overshoot_is_that_of_the_textbook(verdict):
    expected = 100 * math.exp(-math.pi * DAMPING / math.sqrt(1 - DAMPING**2))
    found = verdict(step="wave.ring", target=1, from_="2s", overshoot="30%")
    assert (found.passed, found.unit, found.value) == (False, "%", pytest.approx(expected, abs=0.01))
    assert found.time == pytest.approx(2 + math.pi / math.sqrt(1 - DAMPING**2), abs=0.05)
    assert verdict(step="wave.ring", target=1, from_="2s", overshoot=0.38).passed


def test_a_lag_settles_to_2_percent_in_3_9_time_constants(verdict):
    keys = {"step": "wave.lag", "target": 20, "from_": "2s", "overshoot": 0}
    found = verdict(settling_time="12s", **keys)
    assert found.passed and found.figures["settling_time"] == pytest.approx(3 * math.log(50), abs=0.1)
    assert verdict(settling_time="11s", **keys).margin == pytest.approx(-0.8)
    assert verdict(settling_time="7s", within=4.1, **keys).passed
    assert "before its `settling_time`" in verdict("12s", settling_time="11s", within="50%", **keys).message


def test_settling_counts_from_the_last_time_outside_the_band(verdict):
    """A damping of 0.3 is first within 2 % after 2 s, and for good after 11.2 s."""
    found = verdict(step="wave.ring", target=1, from_="2s", settling_time="5s")
    assert (found.passed, found.value) == (False, pytest.approx(11.25, abs=0.1))


def test_an_offset_is_a_steady_error_or_never_settles(verdict):
    keys = {"step": "wave.lag", "target": "19 + 0.5", "from_": "2s", "settling_time": "30s"}
    found = verdict(steady_error=0.1, **keys)
    assert (found.passed, found.value, found.unit) == (False, pytest.approx(0.5, abs=0.002), "V")
    assert "not settled: error = 0.5" in verdict(within=0.1, **keys).message


def test_a_scenario_adds_expectations_and_replaces_those_of_the_same_name(rig):
    keys = {"expect.a.always": "time < 0", "expect.b.always": "time >= 0"}
    keys |= {"scenarios.silence.expect.a.always": "time >= 0", "scenarios.silence.expect.c.always": "time < 0"}
    for scenario, expected in ((None, {"a": False, "b": True}), ("silence", {"a": True, "b": True, "c": False})):
        result = daq.simulate(rig, "1s", scenario=scenario, set=keys)
        assert {name: each.passed for name, each in result.expectations.items()} == expected


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({}, "this expects nothing"),
        ({"always": "time > 0", "at_end": "time > 0"}, "make separate ones"),
        ({"always": "meter.pwer > 0"}, 'did you mean "meter.power"'),
        ({"always": "meter.power"}, "not a condition"),
        ({"at_end": "energy"}, "not a condition"),
        ({"always": "meter.power > wave.lag"}, "expect.it.always"),
        ({"always": "time > 0", "for": 1}, "`for` does not go with `always`"),
        ({"always": "time > 0", "from": 2, "to": 1}, "later than"),
        ({"at_end": "mean(2 * meter.power) > 0"}, "takes one channel"),
        ({"at_end": "mean(energy) > 0"}, "not a figure"),
        ({"step": "wave.lag", "overshoot": 1}, "needs a `target`"),
        ({"step": "wave.lag", "target": 1}, "needs a limit"),
        ({"step": "wave.lag", "target": "meter.power", "overshoot": 1}, "expect.it.target"),
        ({"step": "wave.lag", "target": 1, "steady_error": 1}, "needs a `settling_time`"),
    ],
)
def test_a_mistake_is_named(rig, table, said):
    with pytest.raises(daq.InputError, match=said):
        load_rig(rig, {"expect.it": table})


COMPARISONS = st.builds(
    "{} {} {}".format,
    st.sampled_from(["wave.power", "meter.rating", "30.5"]),
    st.sampled_from(["<", "<=", ">", ">="]),
    st.sampled_from(["meter.rating + wave.power", "-20.5", "70.5 < wave.power"]),
)
CONDITIONS = st.recursive(
    COMPARISONS,
    lambda inner: (
        inner.map("not ({})".format) | st.builds("({}) {} ({})".format, inner, st.sampled_from(["and", "or"]), inner)
    ),
    max_leaves=4,
)


@settings(max_examples=25)
@given(CONDITIONS)
def test_the_margin_has_the_sign_of_the_verdict(verdict, condition):
    found = verdict("12s", always=condition)
    assert found.margin >= 0 if found.passed else found.margin <= 0


def test_a_failure_is_in_the_exit_code_the_terminal_json_and_junit(wattrig, rig, tmp_path):
    keys = ["--set", "expect.low.always=wave.power < 50.1 and\x1f time < 99", "--set", "expect.ends.at_end=time > 1"]
    plain = wattrig("simulate", rig, *keys)
    assert plain.code == 1 and "FAIL  low   false at 3.4 s" in plain.out and "1 of 2 expectations failed" in plain.err
    done = wattrig("simulate", rig, *keys, "--json", "--junit", "out/x.xml")
    found = json.loads(done.out)["expectations"]
    assert (done.code, found["low"]["passed"], found["low"]["value"], found["ends"]["passed"]) == (1, False, 100, True)
    (suite,) = JUnitXml.fromfile(str(tmp_path / "out/x.xml"))
    low, ends = suite
    assert (suite.tests, suite.failures, low.name, ends.is_passed) == (2, 1, "low", True)
    assert isinstance(low.result[0], Failure) and "always wave.power < 50.1" in low.result[0].text
    assert wattrig("simulate", rig, *keys[2:]).code == 0


def test_junit_is_never_green_for_a_run_that_broke_or_judged_nothing(wattrig, rig, tmp_path):
    assert wattrig("simulate", rig, "--junit", "x.xml").code == 2
    assert wattrig("simulate", rig, "--set", "expect.a.always=true", "--junit", "x.xml").code == 2
    assert wattrig("simulate", rig, "--set", "expect.a.always=time >= 0", "--junit", "x.xml", "--for", "99y").code == 2
    ((case,),) = JUnitXml.fromfile(str(tmp_path / "x.xml"))
    assert isinstance(case.result[0], Error) and "50 years" in case.result[0].message


def test_the_manuals_example_passes_and_fails_with_a_slow_tracker(wattrig, tmp_path):
    page = "docs/expectations.md"
    (tmp_path / "pv-bench.toml").write_text((ROOT / "daq/rigs/pv-bench.toml").read_text() + examples(page, "toml")[0])
    command = examples(page, "sh")[0].split()[1:]
    done = wattrig(*command)
    assert done.code == 0 and done.out.count("\npass ") == 4, done.out
    assert "FAIL  finds_the_peak" in wattrig(*command, "--set", "controllers.tracker.period=10s").out
