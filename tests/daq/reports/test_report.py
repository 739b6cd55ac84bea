import json
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from daq.reports.charts import MOST_POINTS, bars, chart, line
from daq.reports.report import Fact, Grid, Report, Section, deliver, shown

TRAP = '</script><a href="https://example.invalid">x</a><img src=x onerror="document.title=1">&amp;'


def test_json_holds_numpy_values_and_null_for_nan(capsys):
    deliver(Report("", data={"a": np.array([1.5, np.nan]), "b": np.int64(2)}, notices=["mind"]), as_json=True)
    out, err = capsys.readouterr()
    assert (json.loads(out), err) == ({"a": [1.5, None], "b": 2, "notices": ["mind"]}, "notice: mind\n")


def test_tables_line_up_and_carry_no_terminal_codes(capsys):
    deliver(Report("T", sections=[Section("S", tables=[Grid(["name", "x"], [["\x1b[2J", 1.23456], ["b", None]])])]))
    assert capsys.readouterr().out.splitlines()[3:] == ["  name      x", "   [2J  1.235", "  b         –"]


@pytest.mark.parametrize(("value", "text"), [(6507012.4, "6,507,012"), (2024, "2024"), (-0.0, "0"), (np.nan, "–")])
def test_numbers_are_shown_for_people(value, text):
    assert shown(value) == text


def test_a_long_line_is_thinned_but_keeps_its_spike():
    values = np.zeros(100_003)
    values[54_321] = 9
    trace = line(np.arange(len(values)), values)
    assert len(trace["y"]) <= MOST_POINTS
    assert trace["x"][trace["y"].argmax()] == 54_321


def test_in_a_browser_the_page_draws_offline_and_users_text_stays_text(tmp_path):
    if (browser := shutil.which("chromium")) is None:
        pytest.skip("chromium is not installed")
    figure = chart(TRAP, "y", line([1, 2], [3, 4], TRAP), bars([1], [2], "b"), title=TRAP)
    section = Section(TRAP, TRAP, [Fact(TRAP, TRAP, TRAP)], [Grid([TRAP], [[TRAP]])], [figure])
    deliver(Report(TRAP, TRAP, notices=[TRAP], sections=[section]), out=tmp_path / "a.html")
    with sync_playwright() as playwright:
        page, troubles = playwright.chromium.launch(executable_path=browser).new_page(offline=True), []
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda request: request.url.startswith("http") and troubles.append(request.url))
        page.goto((tmp_path / "a.html").as_uri(), timeout=200_000)
        assert page.locator(".legendtext").first.text_content(timeout=200_000) == TRAP
        assert [page.title(), page.locator("figcaption").text_content(), page.locator("td").text_content()] == [
            TRAP
        ] * 3
        assert (page.locator("main img, main a[*|href]").count(), troubles) == (0, [])
