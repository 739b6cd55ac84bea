import json

import numpy as np
import pandas as pd
import pytest

from daq.core.clock import SECOND
from daq.core.records import Scan, iso
from daq.datafiles.source import DataSource
from testbed.recording import METER, NOON, owner, ramp, record

VANE = owner("mast", ["direction"], period=2.0, unit="°")


@pytest.fixture(autouse=True)
def journal(tmp_path):
    """A meter each second, and a vane every other second, 0.3 s later, that misses its third scan."""
    (tmp_path / "bench.toml").write_text('name = "bench"\n[derived.d]\nx = { expr = "1" }\n')
    vane = [Scan(VANE, NOON + (20 * i + 3) * SECOND // 10, [[350, 10][i % 2]], {}) for i in range(10) if i != 2]
    record(tmp_path / "bench.data", sorted([*ramp(METER, 20), *vane], key=lambda scan: scan.time))


def export(wattrig, *options, out="a.csv"):
    assert wattrig("export", "bench.toml", "--sim", "--out", out, *options).code == 0
    return {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}[out[2:]](out)


@pytest.mark.parametrize("out", ["a.csv", "a.parquet", "a.xlsx"])
def test_every_scan_is_exported_and_reads_back(wattrig, out):
    frame = export(wattrig, out=out)
    assert list(frame)[1:] == ["elapsed [s]", "meter.voltage", "meter.current", "mast.direction [°]", "source"]
    assert frame["meter.voltage"].dropna().tolist() == list(range(20))
    found = json.loads(wattrig("inspect", out, "--json").out)
    assert (found["rows"], found["first"], found["simulated"]) == (29, "2025-06-15T15:06:40Z", True)
    assert found["columns"]["meter.current"]["mean"] == pytest.approx(9.51)


def test_a_period_channels_and_means_can_be_chosen(wattrig):
    period = "--from", iso(NOON + 8 * SECOND), "--to", "2025-06-15T17:06:56+02:00"
    frame = export(wattrig, *period, "--every", "4s", "--channel", "mast,meter.voltage")
    assert frame.iloc[:, 1:4].to_numpy().tolist() == [[0, 0, 9.5], [4, 0, 13.5]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "add --sim"),
        (["--sim", "--channel", "meter.volts"], 'did you mean "meter.voltage"'),
        (["--sim", "--from", "2031-01-01"], "the journal runs from 2025-06-15T15:06:40"),
        (["--sim", "--from", "31/01/2024"], "is not a time"),
        (["--sim", "--from", "2025-01-02", "--to", "2025-01-01"], "is not before"),
        (["--sim", "--every", "0"], "longer than zero"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(wattrig, tmp_path, options, cause):
    outcome = wattrig("export", "bench.toml", "--out", "a.csv", *options)
    assert (outcome.code, cause in outcome.err, (tmp_path / "a.csv").exists()) == (2, True, False)


@pytest.mark.parametrize("name", ["bench.toml", "a.csv"])
def test_for_analysis_owners_share_rows_and_a_missed_scan_stays_a_gap(wattrig, name):
    export(wattrig)
    table = DataSource(name, sim=True).open()
    assert table.find("meter.voltage").values.tolist() == list(range(20))
    np.testing.assert_array_equal(table.find("mast.direction").values[:8], [350, 350, 10, 10, np.nan, 10, 10, 10])


def test_a_mistake_in_a_plant_does_not_keep_the_journal_from_being_exported(wattrig, tmp_path):
    (tmp_path / "bench.toml").write_text('name = "bench"\n[plants.p]\ntype = "gone"\n')
    assert len(export(wattrig)) == 29
