"""A sequence's table of results, read back from a journal."""

import csv
import json
import math

import pytest

import daq
from daq.analysis.run.results import recorded_results, results_sections
from daq.core.records import iso
from daq.journal.reader import JournalReader
from daq.rig.load import load_rig
from tests.support.sequences import write_rig

FIGURES = 'level = "mean(io.pressure)", twice = "2 * level", heat = "mean(io.temperature)"'


@pytest.fixture
def rig(wattrig, tmp_path):
    path = write_rig(
        tmp_path, f"autostart = true\nsteps = [{{ repeat = 3, steps = [{{ hold = 10, record = {{ {FIGURES} }} }}] }}]"
    )
    assert wattrig("simulate", path, "--for", "40s", "--record").code == 0
    return path


def test_load_has_the_table(rig):
    table = daq.load(rig, sim=True).results["test"]
    assert (table["round"].tolist(), table["twice"].tolist()) == ([1, 2, 3], [2, 2, 2])


def test_a_span_that_is_marked_bad_takes_the_figures_of_its_row_with_it(wattrig, rig):
    start = daq.load(rig, sim=True).start
    span = ["--from", iso(start + 13 * 10**9), "--to", iso(start + 15 * 10**9)]
    assert wattrig("note", rig, "a loose lead", "--sim", "--bad", "io.pressure", *span).code == 0
    table = daq.load(rig, sim=True).results["test"]
    assert table["twice"] == pytest.approx([2, math.nan, 2], nan_ok=True) and table["heat"].tolist() == [20] * 3
    assert json.loads(wattrig("report", rig, "--sim", "--json").out)["results"]["test"]["level"]["values"] == [
        1,
        None,
        1,
    ]


def test_a_recalibrated_export_has_no_figure_that_was_made_from_the_old_values(wattrig, rig, tmp_path):
    anew = ["--recalibrate", "--set", "devices.io.channels.pressure.calibration.gain=2"]
    assert wattrig("export", rig, "--sim", "--channel", "test_results", *anew, "--out", "x.csv").code == 0
    with open(tmp_path / "x.csv", encoding="utf-8-sig") as file:
        assert [(row["test_results.twice"], row["test_results.heat [°C]"]) for row in csv.DictReader(file)] == [
            ("", "20.0")
        ] * 3


def test_a_sweeps_figures_are_listed_and_plotted_against_its_values(wattrig, tmp_path):
    point = '{ hold = 10, record.level = "mean(io.pressure)" }'
    path = write_rig(tmp_path, f'autostart = true\nsteps = [{{ sweep."io.heater" = [40, 5, 20], steps = [{point}] }}]')
    assert wattrig("simulate", path, "--for", "40s", "--record").code == 0
    tables = recorded_results(JournalReader(load_rig(path).data_folder, "sim"), None, None)
    listed, plots = results_sections(tables, {})
    assert [row[1:] for row in listed.tables[0].rows] == [(40, 1), (5, 1), (20, 1)]
    assert "sweep_heater" not in listed.text
    (figure,) = plots.figures
    assert figure["data"][0]["x"].tolist() == [40, 5, 20]
