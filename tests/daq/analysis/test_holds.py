"""A curve from a sequence's journal is made of what it measured, and not of the ways between."""

import json

import numpy as np
import pytest

from daq.analysis.holds import measured_points
from daq.analysis.iv.curves import read_columns
from daq.datafiles.source import DataSource

RIG = """
name = "cell"
[devices.load]
driver = "scpi"
link = "tcp://127.0.0.1:5025"
channels.voltage = {{ query = "V?", unit = "V", signal = "cell.voltage" }}
channels.current = {{ query = "I?", unit = "A", signal = "cell.current" }}
channels.current_ref = {{ command = "I {{}}", query = "R?", unit = "A", writable = true, min = 0, max = 30, safe = 0 }}
[plants.cell]
type = "expression"
inputs = {{ wanted = "load.current_ref" }}
signals.current = "wanted"
signals.voltage = 'lag(0.98 - 0.03 * log(1 + current / 0.02) - 0.008 * current, "5s")'
[sequences.curve]
autostart = true
steps = [{steps}]
{more}
"""
CURRENTS = [0.5, 1, 2, 5, 10, 15, 20, 25]
STEADY = '{ steady = { "load.voltage" = 0.0002 }, for = "10s", timeout = "5min" }'
PURGE = '[sequences.purge]\nautostart = true\nsteps = [{ repeat = 8, steps = [{ hold = "95s" }, { hold = "2s" }] }]'


def sweep(steps):
    return f'{{ sweep = {{ "load.current_ref" = {CURRENTS} }}, steps = [{steps}] }}'


def cell(current):
    return 0.98 - 0.03 * np.log(1 + current / 0.02) - 0.008 * current


@pytest.fixture
def recorded(wattrig, tmp_path):
    def record(steps, more="", duration="14min"):
        (path := tmp_path / "cell.toml").write_text(RIG.format(steps=steps, more=more))
        wattrig("simulate", path, "--for", duration, "--record")
        return path

    return record


def curve(path):
    table = measured_points(DataSource(str(path), sim=True).open(), "load.current")
    return table.find("load.current").values, table.find("load.voltage").values


@pytest.mark.parametrize(
    ("steps", "more"),
    [
        (f'{STEADY}, {{ hold = "10s" }}', ""),
        ('{ hold = "80s" }', ""),
        ('{ hold = "20s", name = "settle" }, { hold = "40s" }', ""),
        (STEADY, ""),
        ('{ hold = "80s" }', PURGE),
    ],
    ids=["steady and hold", "one hold", "two holds", "steady alone", "beside another sequence"],
)
def test_each_setting_gives_one_settled_point(recorded, steps, more):
    currents, voltages = curve(recorded(sweep(steps), more))
    assert currents == pytest.approx(CURRENTS)
    assert voltages == pytest.approx(cell(currents), abs=4e-4)  # the width of the band that STEADY allows


def test_a_hold_that_was_cut_short_is_no_point(recorded):
    currents, _ = curve(recorded(sweep('{ hold = "80s" }'), duration="570s"))
    assert currents == pytest.approx(CURRENTS[:7])


def test_a_curve_that_is_a_ramp_between_two_holds_keeps_its_scans(recorded):
    steps = '{ set = { "load.current_ref" = 1 } }, { hold = "1min" }, '
    steps += '{ ramp = { "load.current_ref" = 25 }, over = "5min" }, { hold = "1min" }'
    currents, _ = curve(recorded(steps))
    assert len(currents) == pytest.approx(300, abs=3) and (np.diff(currents) >= 0).all()


def test_the_polarisation_fit_finds_the_cells_resistance(recorded, wattrig):
    path = recorded(sweep(f'{STEADY}, {{ hold = "10s" }}'))
    columns = ["--current", "load.current", "--voltage", "load.voltage"]
    (fit,) = json.loads(wattrig("analyze", "polarisation", path, "--sim", "--area", 25, *columns, "--json").out)[
        "curves"
    ]
    assert fit["points"] == len(CURRENTS) and fit["rmse"] < 0.001
    assert fit["parameters"]["contact_resistance"] == pytest.approx(0.008, abs=0.001)


def test_an_iv_curve_is_made_of_the_holds(wattrig, tmp_path):
    """An ideal diode, whose current follows a step of voltage slowly."""
    levels = [0, 4, 8, 12, 14, 16, 17, 18, 19, 20, 20.5, 21]
    (path := tmp_path / "iv.toml").write_text(f"""
        name = "iv"
        [devices.load]
        driver = "scpi"
        link = "tcp://127.0.0.1:5025"
        channels.voltage = {{ query = "V?", unit = "V", signal = "pv.voltage" }}
        channels.current = {{ query = "I?", unit = "A", signal = "pv.current" }}
        channels.level = {{ command = "V {{}}", unit = "V", writable = true, min = 0, max = 21, safe = 0 }}
        [plants.pv]
        type = "expression"
        inputs = {{ wanted = "load.level" }}
        signals.voltage = "wanted"
        signals.current = 'lag(5 * (1 - exp((voltage - 21) / 1.2)), "5s")'
        [sequences.curve]
        autostart = true
        steps = [{{ sweep = {{ "load.level" = {levels} }}, steps = [{{ hold = "80s" }}] }}]
    """)
    wattrig("simulate", path, "--for", "17min", "--record")
    (found,) = read_columns(DataSource(str(path), sim=True).open(), "load.voltage", "load.current")
    assert found.voltage == pytest.approx(levels)
    assert found.current == pytest.approx(5 * (1 - np.exp((found.voltage - 21) / 1.2)), abs=1e-3)
