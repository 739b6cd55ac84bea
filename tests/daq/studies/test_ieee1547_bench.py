"""`wattrig ieee1547`, with EPRI's OpenDER as the device under test."""

import json

import pytest
from junitparser import JUnitXml

from daq.client.journals import open_journal
from daq.core.records import iso
from daq.rig.load import load_rig
from daq.studies.ieee1547 import criteria
from daq.studies.ieee1547.plan import Point
from testbed.manual import ROOT, examples

RIG = ROOT / "docs/examples/inverter-bench.toml"
TESTS = ["volt_var", "volt_watt", "frequency_watt", "power_limit", "priority"]
COARSE = ["--set", "simulation.step=1s"]
OPENDER = """
import warnings
from dataclasses import dataclass, field
from typing import Annotated

with warnings.catch_warnings(action="ignore"):
    import opender

@dataclass
class Grid:
    voltage: Annotated[float, "V"]
    frequency: Annotated[float, "Hz"]
    limit: Annotated[float, "W"]

@dataclass
class Powers:
    power: Annotated[float, "W"]
    reactive_power: Annotated[float, "var"]

@dataclass
class Unit:
    settings: dict[str, float] = field(default_factory=dict)

    def configure(self, period):
        opender.DER.t_s = period
        self.der = opender.DER_PV()
        file = self.der.der_file
        file.QV_MODE_ENABLE = file.PV_MODE_ENABLE = file.AP_LIMIT_ENABLE = True
        for key, value in {"PV_CURVE_P2": 0.2, **self.settings}.items():
            setattr(file, key, value)

    def step(self, inputs: Grid, dt: float) -> Powers:
        self.der.der_file.AP_LIMIT = inputs.limit / 10_000
        self.der.update_der_input(f=inputs.frequency, v_pu=inputs.voltage / 400, p_dc_pu=1.0)
        power, reactive_power = self.der.run()
        return Powers(power / 10, reactive_power / 10)  # it is of 100 kW
"""


@pytest.fixture
def opender(wattrig, tmp_path):
    bench = RIG.read_text().partition("[plants.")[0]
    bench = bench.replace("active.power_ref", "unit.power").replace(
        "reactive.reactive_power_ref", "unit.reactive_power"
    )
    wiring = 'voltage = "source.voltage_ref", frequency = "source.frequency_ref", limit = "inverter.power_limit"'
    (tmp_path / "x.toml").write_text(f'{bench}[plants.unit]\ntype = "unit.py:Unit"\ninputs = {{ {wiring} }}')
    (tmp_path / "unit.py").write_text(OPENDER)

    def failures(**settings):
        keys = [word for key, value in settings.items() for word in ("--set", f"plants.unit.settings.{key}={value}")]
        done = wattrig("ieee1547", "x.toml", *COARSE, *keys, "--json")
        found = json.loads(done.out)
        failed = {(check["test"], check["criterion"]) for check in found["checks"] if not check["passed"]}
        assert list(found["tests"]) == TESTS and done.code == bool(failed)
        assert {name for name, test in found["tests"].items() if not test["passed"]} == {test for test, _ in failed}
        return failed

    return failures


def test_opender_passes(opender):
    assert opender() == set()


def test_a_wrong_slope_fails_in_the_steady_state(opender):
    failed = opender(QV_CURVE_Q4=-0.22, PF_KOF=0.1)
    assert {("volt_var", "steady"), ("frequency_watt", "steady")} <= failed
    assert not any(test == "volt_watt" for test, _ in failed)


def test_a_slow_unit_fails_in_its_response_alone(opender):
    assert opender(QV_OLRT=12, PV_OLRT=22, PF_OLRT=12) == {(test, "response") for test in TESTS[:3]}


def test_the_bands_are_those_worked_out_by_hand():
    """Per unit, from the curves and 1.5 times the accuracies of table 3 of IEEE 1547-2018."""
    config = load_rig(RIG, {"ieee1547.rated_power": 1, "ieee1547.nominal_voltage": 1}).config.ieee1547
    row, point = {"voltage": 1, "frequency": 60, "power": 1, "reactive_power": 0}, Point("", 1)
    reactive = criteria.reactive_power_band(config, row | {"voltage": 1.05}, is_curtailed=False)
    assert reactive == pytest.approx((-0.405, -0.035))
    assert criteria.power_band(config, point, row | {"voltage": 1.08}, 1) == pytest.approx((0.225, 0.975))
    assert criteria.power_band(config, point, row | {"frequency": 60.336}, 1) == pytest.approx((0.82, 0.98))
    assert criteria.response_band(config, 0, -0.44) == pytest.approx((-0.4725, -0.3195), abs=1e-4)


def test_the_manuals_bench_passes(wattrig, tmp_path):
    done = wattrig(*examples("docs/ieee1547.md", "sh")[0].replace(RIG.name, str(RIG)).split()[1:], *COARSE)
    assert done.code == 0 and "certify nothing" in done.out, done.out
    assert JUnitXml.fromfile(str(tmp_path / "verdicts.xml")).tests == 5


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("devices.meter.channels.voltage.signal=400", "source voltage"),
        ('interlocks.a={ when = "time > 100", set = { "inverter.power_limit" = 0 } }', "no measurement of 24 points"),
    ],
)
def test_a_source_that_does_not_move_or_a_run_that_is_cut_short_fails(wattrig, setting, said):
    done = wattrig("ieee1547", RIG, *COARSE, "--set", setting)
    assert done.code == 1 and said in done.out


def test_the_printed_sequence_runs_and_its_journal_is_judged(wattrig, tmp_path):
    text = (
        RIG.read_text()
        .replace("volt_watt = {", "# ")
        .replace("frequency_watt = {}", "")
        .replace('power_limit = "inv', '# "', 1)
    )
    (tmp_path / "x.toml").write_text(text.replace("safe = 0 }", "safe = 10000 }"))
    with open(tmp_path / "x.toml", "a") as file:
        file.write(wattrig("ieee1547", "x.toml", "--sequence").out)
    run = ["simulate", "x.toml", *COARSE, "--record", "--set", "sequences.ieee1547.autostart=true", "--for"]
    assert wattrig(*run, "15min").code == 0
    done = wattrig("ieee1547", "x.toml", "--journal", "--sim")
    assert done.code == 0 and "26 of 26 points pass" in done.out
    assert wattrig(*run, "5min", "--set", "simulation.start=12:00:00").code == 0
    assert "no measurement" in wattrig("ieee1547", "x.toml", "--journal", "--sim").out

    first = ("ieee1547", "x.toml", "--journal", "--sim", "--run", "1")
    assert wattrig(*first).code == 0
    began = open_journal("x.toml", None, sim=True).runs()[0].first
    span = ("--from", iso(began + 200 * 10**9), "--to", iso(began + 300 * 10**9))
    assert wattrig("note", "x.toml", "a clamp fell off", *span, "--bad", "meter.reactive_power").code == 0
    marked = wattrig(*first)
    assert marked.code == 1 and "no measurement" in marked.out and "a clamp fell off" in marked.err


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("devices.source.channels.voltage_ref.max=420", "ieee1547.source.voltage: 426 is outside the range"),
        ("ieee1547.meter.power=meter.voltage", "this takes W"),
        ("devices.meter.period=2s", "too seldom"),
        ("ieee1547.volt_watt.curve=[[424, 1], [440, 0]]", "per unit"),
    ],
)
def test_a_bench_that_cannot_do_the_tests_is_refused(wattrig, setting, said):
    done = wattrig("ieee1547", RIG, "--set", setting)
    assert done.code == 2 and said in done.err
