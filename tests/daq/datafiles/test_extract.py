"""What an export makes of a journal beyond its scans: states, units, today's calibration, and a data package."""

import json
from zipfile import ZipFile

import frictionless
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daq
from daq.core.clock import SECOND
from daq.core.records import Event, Scan, iso
from daq.core.rows import Column, Rows
from daq.datafiles.resample import Resampler
from daq.devices.scaling import Scaling
from daq.rig.load import load_rig
from testbed.recording import NOON, record

RIG = """name = "bench"
[devices.adc]
driver = "modbus"
link = "tcp://127.0.0.1:1"
channels.x = {{ table = "input", register = 0, {} }}
channels.y = {{ table = "input", register = 1, unit = "°C" }}
[derived.d]
twice = {{ expr = "2 * adc.x" }}
other = {{ expr = "adc.y" }}
"""
GAIN = 'unit = "V", calibration = {{ gain = {}, date = 2025-01-01 }}'


def write(folder, keys):
    (folder / "bench.toml").write_text(RIG.format(keys))
    return load_rig(folder / "bench.toml")


def run(folder, keys, readings, first=0, events=()):
    """Records these readings of x as the service would, with y at 20 °C."""
    rig = write(folder, keys)
    scaling, scans = Scaling(rig.devices["adc"]), []
    for second, reading in enumerate(readings, first):
        row, reasons = scaling.convert([reading, 20.0], second)
        time = NOON + second * SECOND
        scans += [Scan(rig.owners["adc"], time, row, reasons), Scan.of(rig.owners["d"], time, [2 * row[0], row[1]])]
    record(folder / "bench.data", scans, events, rig.document.record)


def export(wattrig, *options, out="a.csv"):
    outcome = wattrig("export", "bench.toml", "--sim", "--out", out, *options)
    assert outcome.code == 0, outcome.err
    return pd.read_csv(out) if out.endswith("csv") else None, outcome.err


def test_states_and_steps_give_their_last_value_and_have_no_mean_in_a_report(wattrig, tmp_path):
    (tmp_path / "bench.toml").write_text('name = "bench"\nsequences.test.steps = [{ hold = "1s" }]')
    test, scans = load_rig("bench.toml").owners["test"], []
    for second, row in enumerate([[1, 1, 0], [1, 2, 10], [1, 2, 20], [5, 7, 30]]):
        values = dict(zip(["state", "step", "progress"], row, strict=True))
        scans.append(Scan(test, NOON + second * SECOND, [values.get(each.name, 0) for each in test.channels], {}))
    record(tmp_path / "bench.data", scans)
    frame, _ = export(wattrig, "--every", "4s")
    assert frame[["test.state", "test.step", "test.progress [%]"]].to_numpy().tolist() == [[5, 7, 15]]
    figures = json.loads(wattrig("report", "bench.toml", "--sim", "--json").out)["channels"]
    assert [figures[f"test.{name}"]["mean"] for name in ("state", "step", "progress")] == [None, None, 15]


@given(st.lists(st.sampled_from([0.0, 1.0, 4.0, np.nan]), min_size=1, max_size=30), st.integers(1, 7))
def test_the_last_state_is_that_of_pandas_however_the_rows_come(values, size):
    times, column = np.arange(len(values)), np.array(values)[:, None]
    resampler = Resampler([Column("a.b")], 4, 0, {"a.b"})
    blocks = [resampler.add(Rows(times[i : i + size], column[i : i + size])) for i in range(0, len(values), size)]
    ours = np.concatenate([block.values[:, 0] for block in [*blocks, resampler.finish()]])
    np.testing.assert_array_equal(ours, pd.Series(values).groupby(times // 4).last())


def test_parquet_carries_the_units(wattrig, tmp_path):
    run(tmp_path, 'unit = "V"', [1.0])
    export(wattrig, out="a.parquet")
    assert pyarrow.parquet.read_schema("a.parquet").field("adc.y [°C]").metadata == {b"unit": "°C".encode()}
    assert pd.read_parquet("a.parquet").attrs["units"]["adc.x [V]"] == "V"


@pytest.mark.parametrize(
    ("then", "now", "reading", "heading", "expected"),
    [
        (GAIN.format(2), GAIN.format(3), 5.0, "adc.x [V]", 15),
        (GAIN.format(2), 'unit = "V"', 5.0, "adc.x [V]", 5),
        ('unit = "V"', GAIN.format(3), 5.0, "adc.x [V]", 15),
        ('unit = "V", invert = true', GAIN.format(3) + ", invert = true", 5.0, "adc.x [V]", -15),
        ('unit = "V", plausible = [0, 1]', 'unit = "V", plausible = [0, 9]', 5.0, "adc.x [V]", 5),
        ('raw_unit = "mV", unit = "V"', 'raw_unit = "mV", ' + GAIN.format(2), 500.0, "adc.x [V]", 1),
        # NIST's table for type K: 4.096 mV at 100 °C, and 0.798 mV at the junction's 20 °C.
        (
            'unit = "mV"',
            'raw_unit = "mV", unit = "°C", its90 = { type = "K", cold_junction = "y" }',
            4.096 - 0.798,
            "adc.x [°C]",
            100,
        ),
    ],
)
def test_todays_calibration_is_applied_to_old_readings(wattrig, tmp_path, then, now, reading, heading, expected):
    run(tmp_path, then, [reading])
    run(tmp_path, now, [reading], first=10)
    frame, said = export(wattrig, "--recalibrate")
    assert frame[heading].tolist() == pytest.approx([expected] * 2, rel=3e-4)
    assert [name for name in frame if name.startswith("adc.x ")] == [heading]
    assert "recalibrated from raw readings, by today's rig file: adc.x in run(s) 1" in said
    assert frame.filter(like="d.twice").notna().any(axis=1).tolist() == [False, True]
    assert frame.filter(like="d.other").notna().all(axis=None)


def test_the_record_is_untouched_and_means_of_one_channel_are_recalibrated_too(wattrig, tmp_path):
    run(tmp_path, GAIN.format(2), [1.0, 3.0])
    assert "nothing is recalibrated" in export(wattrig, "--recalibrate")[1]
    write(tmp_path, GAIN.format(10))
    assert export(wattrig, "--recalibrate", "--channel=adc.x", "--every=2s")[0]["adc.x [V]"].tolist() == [20]
    assert export(wattrig)[0]["adc.x [V]"].tolist() == [2, 6]


def test_readings_that_were_scaled_otherwise_are_not_recalibrated(wattrig, tmp_path):
    run(tmp_path, GAIN.format(2), [1.0])
    write(tmp_path, GAIN.format(3) + ", scale = 0.1")
    outcome = wattrig("export", "bench.toml", "--sim", "--out", "a.csv", "--recalibrate")
    assert (outcome.code, "its scale has changed as well" in outcome.err) == (2, True)


@pytest.mark.parametrize("annotated", [False, True])
def test_a_package_passes_the_frictionless_validator_and_is_read_by_that_library(wattrig, tmp_path, annotated):
    events = [Event(NOON, "trip", "hot", '=1+1, "so"\nit is', "error")] if annotated else []
    run(tmp_path, GAIN.format(2) if annotated else 'unit = "V"', [1.0, "timeout", 3.0], events=events)
    options = []
    if annotated:
        wattrig("runs", "bench.toml", "--run=1", "--label=Prüfung", "--tag=flow=low")
        wattrig("note", "bench.toml", "@loose", "--from", iso(NOON), "--to", iso(NOON + SECOND), "--bad=adc.x")
        write(tmp_path, GAIN.format(3))
        options = ["--recalibrate", "--author", "The solar lab", "--license", "CC-BY-4.0"]
    export(wattrig, *options, out="a.zip")
    verdict = frictionless.validate("a.zip")
    assert verdict.valid, verdict.flatten(["type", "message"])
    package = frictionless.Package("a.zip")
    assert len(verdict.tasks) == len(package.resources) == 6 + annotated
    rows = {
        name: package.get_resource(name).read_rows() for name in ("data", "events", "notes", "runs", "calibrations")
    }
    assert [row["adc.x [V]"] for row in rows["data"]] == ([3, None, 9] if annotated else [1, None, 3])
    assert package.get_resource("data").schema.get_field("adc.y [°C]").custom["unit"] == "°C"
    if annotated:
        assert (rows["events"][0]["message"], rows["notes"][0]["text"]) == ('\'=1+1, "so"\nit is', "'@loose")
        assert (rows["runs"][0]["tags"], rows["calibrations"][0]["calibration"]["gain"]) == ({"flow": "low"}, 2)
        assert "recalibrated" in package.description
        with ZipFile("a.zip") as archive:
            assert archive.read("rig-run-1.toml").decode() == RIG.format(GAIN.format(2))
    assert {path.name for path in tmp_path.iterdir()} == {"a.zip", "bench.toml", "bench.data"}


def test_load_gives_what_export_gives(wattrig, tmp_path):
    run(tmp_path, GAIN.format(2), [1.0, "timeout", 3.0, 5.0])
    result = daq.load(tmp_path / "bench.toml")
    np.testing.assert_array_equal(result["adc.x"], [2, np.nan, 6, 10])
    assert (result.units["adc.x"], result.start, result.at("d.twice", "2s")) == ("V", NOON, 12)
    assert "simulated" in result.notices[0]
    means = daq.load("bench.toml", channels="adc.x", every="2s", start=pd.Timestamp(NOON + 2 * SECOND, tz="UTC"))
    assert {key: values.tolist() for key, values in means.items()} == {"adc.x": [8]}
    with pytest.raises(daq.InputError, match="no journal of real runs"):
        daq.load("bench.toml", sim=False)
