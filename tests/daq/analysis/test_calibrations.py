"""A report across runs says what each was made with."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.run.calibrations import conditioning_in
from daq.analysis.sensors import LIQUID, Sensors
from daq.datafiles.source import DataSource
from daq.rig.load import load_rig

RIG = """
name = "roof"
simulation.start = 2025-06-0{day}T12:00:00Z
plants.world = {{ type = "expression", signals = {{ t = "25", g = "800", p = "{power}" }} }}
[devices.io]
driver = "modbus"
link = "tcp://127.0.0.1:5020"
plant = "world"
channels.t = {{ register = 0, type = "f32", unit = "°C", calibration = {{ {calibration} }} }}
channels.g = {{ register = 2, type = "f32", raw_unit = "mV", unit = "W/m²", thermopile.sensitivity = {sensitivity} }}
channels.p = {{ register = 4, type = "f32", unit = "{unit}" }}
"""
USUAL = {"calibration": "offset = 0.125", "sensitivity": 9.5, "unit": "W", "power": 1500}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "roof.toml"


@pytest.fixture
def run(wattrig, path):
    def run(day, *options, **changes):
        path.write_text(RIG.format(day=day, **USUAL | changes))
        wattrig("simulate", path, "--for", "10s", "--record", *options)

    return run


@pytest.fixture
def report(wattrig, path):
    options = ["--sim", "--from", "2025-06-01", "--out", path.with_suffix(".html"), "--json"]
    return lambda: json.loads(wattrig("report", path, *options).out)


def test_a_thermopile_with_no_other_calibration_is_listed(run, report):
    run(1)
    assert report()["calibrations"] == {"io.t": {"offset": 0.125}, "io.g": {"thermopile": {"sensitivity": 9.5}}}


def test_each_calibration_is_shown_with_its_runs_however_it_was_changed(run, report, path):
    run(1)
    run(2, sensitivity=10.25)
    run(3, "--set", "devices.io.channels.t.calibration.offset=1.625", sensitivity=10.25)
    found = report()["calibrations"]
    offsets = [(each["runs"], each["calibration"]["offset"]) for each in found["io.t"]["history"]]
    assert offsets == [([1, 2], 0.125), ([3], 1.625)]
    assert [each["sensor"]["thermopile"]["sensitivity"] for each in found["io.g"]["history"]] == [9.5, 10.25]
    page = path.with_suffix(".html").read_text()
    assert all(text in page for text in ("offset 0.125", "offset 1.625", "sensitivity 9.5", "sensitivity 10.25"))


def test_a_channel_that_changed_its_unit_has_figures_in_each(run, report):
    run(1)
    run(2, unit="kW", power=1.5)
    channels = report()["channels"]
    assert (channels["io.p [W]"]["mean"], channels["io.p [kW]"]["mean"]) == (1500, 1.5)


@given(
    st.lists(st.sampled_from(["io", "channels", "t", "calibration", "offset", "0"]), min_size=1, max_size=6),
    st.text("0123456789.-[]{}:,' a", max_size=12),
)
def test_no_comment_that_looks_like_an_override_spoils_another_device(key, value):
    other = "[devices.other]\nchannels.x.calibration.gain = 2\n"
    text = f"{RIG.format(day=1, **USUAL)}{other}\n# --set devices.{'.'.join(key)}={value}\n"
    assert conditioning_in(text)["other.x"].calibration == {"gain": 2}


@pytest.mark.parametrize(("offset", "uncertainty"), [(0.125, 0.02), (0.2, 0.5)])
def test_todays_uncertainty_counts_only_for_the_calibration_that_was_recorded(run, path, offset, uncertainty):
    run(1, calibration="offset = 0.125, uncertainty = 0.5")
    path.write_text(RIG.format(day=2, **USUAL | {"calibration": f"offset = {offset}, uncertainty = 0.02"}))
    sensors = Sensors(DataSource(str(path), sim=True).open(), load_rig(str(path)))
    assert sensors.read("io.t", LIQUID).source.absolute == uncertainty
