import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import daq
from daq.analysis.run.survey import Statistics, step_spans
from daq.core.clock import SECOND
from daq.core.records import Event
from daq.core.rows import Column, Rows

MARKUP = "<img src=x onerror=document.title='run'></script>"


@pytest.fixture
def plate(tmp_path):
    text = Path(__file__).with_name("plate.toml").read_text(encoding="utf-8")
    path = tmp_path / "plate.toml"
    path.write_text(text.replace('{ hold = "35min" }', f'{{ hold = "35min", name = "{MARKUP}" }}'), encoding="utf-8")
    return path


def report(wattrig, plate, *options):
    outcome = wattrig("report", plate, "--sim", "--json", *options)
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def test_statistics_of_a_step_are_those_of_the_scans_made_during_it(wattrig, plate):
    wattrig("simulate", plate, "--record")
    step = next(step for step in report(wattrig, plate)["steps"] if step["label"].startswith("6/12"))
    result = daq.simulate(plate)
    outlet = result["io.outlet"][1:][result["test.step"][:-1] == 6]
    expected = {"count": 70, "mean": outlet.mean(), "deviation": outlet.std(ddof=1), "max": outlet.max()}
    assert {key: step["channels"]["io.outlet"][key] for key in expected} == pytest.approx(expected)


def test_outage_is_listed_as_a_gap_with_its_reason(wattrig, plate):
    wattrig("simulate", plate, "--scenario", "outage", "--record")
    (gap,) = report(wattrig, plate)["gaps"]
    assert (gap["start"][11:19], gap["end"][11:19], gap["reason"]) == ("10:45:00", "10:50:00", "timeout")


def test_last_run_is_reported_unless_another_is_asked_for(wattrig, plate):
    wattrig("simulate", plate, "--record")
    wattrig("simulate", plate, "--record", "--for", "10min")
    last, first = report(wattrig, plate), report(wattrig, plate, "--run", 1)
    assert [each["channels"]["io.inlet"]["count"] for each in (last, first)] == [21, 421]
    assert (last["collector"]["collectors"]["io.outlet"]["fit"], last["steps"][-1]["outcome"]) == (None, "unfinished")
    assert first["collector"]["collectors"]["io.outlet"]["fit"]["eta0"]["value"] == pytest.approx(0.78, abs=0.003)
    assert report(wattrig, plate, "--to", "2025-06-22")["runs"] == last["runs"]
    assert "no run matches" in wattrig("report", plate, "--sim", "--run", 3).err


def test_simulated_run_never_passes_for_a_real_one(wattrig, plate):
    wattrig("simulate", plate, "--record", "--for", "5min")
    outcome = wattrig("report", plate)
    assert (outcome.code, "add --sim" in outcome.err) == (2, True)


def test_plots_share_one_clock_name_their_quantities_and_part_noisy_channels(wattrig, tmp_path):
    wattrig("simulate", "evacuated-tubes", "--scenario", "efficiency", "--for", "2h", "--record")
    assert wattrig("report", "evacuated-tubes", "--sim", "--out", "a.html").code == 0
    plots = json.loads(re.search(r'id="figures"[^>]*>(.*?)</script>', (tmp_path / "a.html").read_text("utf-8"))[1])
    layouts = [plot["figure"]["layout"] for plot in plots]
    across, up = ([layout[axis]["title"]["text"] for layout in layouts] for axis in ("xaxis", "yaxis"))
    assert {title for title in across if title.startswith("Time")} == {"Time (UTC)"}  # though its site is at UTC+8
    assert "Temperature [°C]" in up and up.count("Flow [mL/min]") == 6


def test_page_draws_offline_in_chromium_and_keeps_markup_as_text(wattrig, plate, tmp_path):
    wattrig("simulate", plate, "--record")
    assert wattrig("report", plate, "--sim").code == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, problems = browser.new_page(offline=True), []
        page.on("pageerror", problems.append)
        page.on("request", lambda request: request.url.startswith("file:") or problems.append(request.url))
        page.goto((tmp_path / "plate-sim-report.html").as_uri(), timeout=200_000)
        drawn, frames = page.locator("figure:has(.trace)").count(), page.locator("figure").count()
        text, title, listing = page.inner_text("main"), page.title(), page.inner_text("pre")
        browser.close()
    assert (problems, title, drawn) == ([], "plate", frames)
    assert drawn >= 6
    assert listing.strip() == plate.read_text(encoding="utf-8").strip()
    for expected in (f"3/12 {MARKUP}: hold", "simulated", "Calibrations", "0.015", "η0", "Made with Wattrig"):
        assert expected in text


def test_step_ends_with_its_interruption_or_with_its_run():
    log = [(0, "step", "1/2 a"), (10, "sequence", "paused: by x"), (20, "step", "1/2 a"), (90, "sequence", "paused")]
    spans = step_spans([Event(time * SECOND, kind, "s", text) for time, kind, text in log], [30 * SECOND, 99 * SECOND])
    assert [(span.end // SECOND, span.outcome) for span in spans] == [(10, "paused: by x"), (30, "unfinished")]


def test_deviation_survives_a_large_mean_and_any_split_into_blocks():
    values = 1e9 + np.random.default_rng(0).normal(0, 0.01, (1000, 1))
    statistics = Statistics([(-1, 1000)], [Column("a.b")])
    for rows in np.array_split(np.arange(1000), 7):
        statistics.add(Rows(rows, values[rows]))
    assert statistics.deviation[0, 0] == pytest.approx(values.std(ddof=1), rel=1e-4)


def spans_of(*log):
    events = [Event(10 * at * SECOND, kind, "s", text) for at, (kind, text) in enumerate(log)]
    return step_spans([*events, Event(10 * len(log) * SECOND, "sequence", "s", "done")], [999 * SECOND])


def test_measurement_is_marked_when_it_was_overruled_or_its_wait_timed_out():
    spans = spans_of(
        ("step", "1/6 wait for 5 s of steady a.b [a.c = 1 %]"),
        ("timeout", "step 1 timed out after 10 s"),
        ("step", "2/6 measure: hold for 5 s [a.c = 1 %]"),
        ("step", "3/6 hold for 5 s [a.c = 2 %]"),
        ("overruled", "an operator has a.c; the sequence goes on"),
        ("step", "4/6 wait for 5 s of steady a.b [a.c = 3 %]"),
        ("timeout", "step 4 timed out after 10 s; its point is skipped"),
        ("step", "6/6 hold for 5 s"),
    )
    labels = [span.short_label for span in spans if span.holds]
    assert labels == ["2 measure: 1 % (its wait timed out)", "3: 2 % (overruled)", "6"]


def test_question_that_speaks_of_holding_is_no_measurement():
    assert not spans_of(("step", "1/1 Press the button and hold for 5 s"))[0].holds
