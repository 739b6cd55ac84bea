"""The chart, the headlines and downloads in a browser whose zone is UTC+05:30, over a journal with earlier runs."""

import csv
import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from daq.core.clock import SECOND
from daq.core.records import Event, Scan
from daq.journal.logbook import Logbook, RunName
from testbed.browser import box_of, button, card, on_each_screen, wait_until_drawn
from testbed.pages import running_bench
from testbed.recording import owner, record

pytestmark = on_each_screen

START = round(datetime(2024, 3, 5, 6, tzinfo=UTC).timestamp()) * SECOND
LATER = START + 365 * 86400 * SECOND
MINUTES = 14 * 1440
LONG_NAMES = "[derived.long]\n" + "".join(
    f'heat_delivered_by_the_collector_{end} = {{ expr = "panel.power", unit = "W" }}\n' for end in ("east", "west")
)
HEADLINES = (
    '["long.heat_delivered_by_the_collector_east", "long.heat_delivered_by_the_collector_west", "logger.module"]'
)
# A button's place as the cursor goes to the chart's middle and is cleared, all between two polls.
READ_AND_CLEAR = """(button) => {
  const press = (key) => document.querySelector(".lanes").dispatchEvent(
    new KeyboardEvent("keydown", { key, shiftKey: true }));
  for (let n = 0; n < 50; n++) press("ArrowLeft");
  const [caption, withCursor] = [document.querySelector(".caption").textContent, button.offsetTop];
  press("Escape");
  return [caption, withCursor, button.offsetTop];
}"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """An earlier run scanned once a minute, and read 60 and 70 °C by turns. The present one scans each 2 s.

    A year after it came a run of 100 minutes, in which the module stood at 100 °C and twice the air's 0 to 99 °C.
    """
    folder, slow = tmp_path_factory.mktemp("bench"), owner("logger", ["module"], period=60.0, unit="°C")
    both = owner("logger", ["module", "ambient"], period=60.0, unit="°C")
    ramp = [Scan(both, LATER + 60 * n * SECOND, [100.0 + 2 * n, float(n)], {}) for n in range(100)]
    alarm = Event(LATER + 1200 * SECOND, "alarm", "warm", "warning: warm", "warning")
    (run,) = record(folder / "pv-bench.data", ramp, [alarm]).runs()
    logbook = Logbook(folder / "pv-bench.data" / "sim.sqlite")
    logbook.name_run(run.key, RunName("ramp"))
    logbook.add_note("the probe fell off", "AB", LATER + 70 * 60 * SECOND, LATER + 100 * 60 * SECOND, ["logger.module"])
    scans = [Scan(slow, START + 60 * n * SECOND, [60.0 + 10 * (n % 2)], {}) for n in range(MINUTES)]
    record(folder / "pv-bench.data", scans, [Event(START + 600 * SECOND, "trip", "hot", "too hot", "error")])
    with running_bench(folder, f"web.headlines={HEADLINES}", more=LONG_NAMES) as service:
        yield service


def look(page, service, start, end):
    page.goto(f"{service.address}?channel=logger.module&from=2024-{start}Z&to=2024-{end}Z#token={service.token}")
    return card(page, "Trends")


def touch(page, screen, share):
    canvas = page.locator("canvas").first
    position = {"x": 50 + share * (box_of(canvas)["width"] - 58), "y": 40}
    canvas.tap(position=position) if screen == "phone" else canvas.hover(position=position)


def test_the_past_shows_its_own_values_says_what_is_a_mean_and_outlasts_a_reload(page, screen, service):
    trends, legend = look(page, service, "03-06T00:00", "03-16T00:00"), page.locator(".legend b")
    expect(legend).to_have_text("60.0 to 70.0")
    expect(trends).to_contain_text("6 Mar 2024 05:30:00 to 16 Mar 2024 05:30:00, UTC+05:30")
    touch(page, screen, 0.55)
    expect(legend).to_have_text(re.compile(r"mean 6[45]\.\d \(60\.0 to 70\.0\)"))
    expect(trends).to_contain_text(re.compile(r"At 11 Mar 2024 \S+, over \d+ min"))

    chart = page.get_by_role("group", name="Chart.")
    for key in ("Escape", "+", "Shift+ArrowLeft"):
        chart.press(key)
    expect(trends).to_contain_text("At 13 Mar 2024 16:18:00")
    period = "from=2024-03-08T12:00:00Z&to=2024-03-13T12:00:00Z"
    expect(page).to_have_url(f"{service.address}?channel=logger.module&{period}")
    page.mouse.move(0, 0)
    page.reload()
    expect(trends).to_contain_text("8 Mar 2024 17:30:00 to 13 Mar 2024 17:30:00")
    button(trends, "Back to live").click()
    expect(legend).to_have_text(re.compile(r"^[2-5]\d\.\d$"))


def test_slower_history_has_no_gaps_and_a_trip_is_marked(page, screen, service):
    trends = look(page, service, "03-05T06:00", "03-05T06:20")
    expect(page.locator(".legend b")).to_have_text("60.0 to 70.0")
    wait_until_drawn(page, 0.9)
    touch(page, screen, 0.5)
    expect(trends).to_contain_text("trip hot: too hot")


def test_an_empty_period_says_where_the_data_is_and_one_can_go_to_a_run_or_a_date(page, service):
    trends, dialog = look(page, service, "01-01T00:00", "01-02T00:00"), page.get_by_role("dialog")
    expect(trends).to_contain_text("The nearest run is from 5 Mar 2024 11:30:00 to 19 Mar 2024 11:29:00")
    button(trends, "Go to that run").click()
    expect(page.locator(".legend b")).to_have_text("60.0 to 70.0")

    button(trends, "Go to").click()
    dialog.get_by_label("Run").select_option(index=2)
    dialog.get_by_label("To", exact=True).press_sequentially("0303")  # day and month, in either order
    button(dialog, "Show").click()
    expect(dialog).to_contain_text("From must be before To")
    dialog.get_by_label("To", exact=True).press_sequentially("0404")
    button(dialog, "Show").click()
    expect(trends).to_contain_text("5 Mar 2024 11:30:00 to 4 Apr 2024 11:29:00")


def test_one_can_go_to_a_note_and_what_it_marks_as_bad_is_not_drawn(page, screen, service):
    trends, dialog = look(page, service, "01-01T00:00", "01-02T00:00"), page.get_by_role("dialog")
    button(trends, "Go to").click()
    dialog.get_by_role("combobox").last.select_option(label="5 Mar 2025 12:40:00: the probe fell off")
    button(dialog, "Show").click()
    expect(page.locator(".legend b")).to_have_text("210.0 to 238.0")  # minutes 55 to 69, of the 55 to 115 in view
    wait_until_drawn(page, 14 / 60 - 0.02, 14 / 60 + 0.02)
    touch(page, screen, 0.5)
    expect(page.locator(".legend b")).to_have_text("marked bad")
    touch(page, screen, 0.25)
    expect(trends).to_contain_text("note 1: the probe fell off")


def test_two_runs_are_overlaid_from_their_starts(page, screen, service):
    trends, dialog = look(page, service, "01-01T00:00", "01-02T00:00"), page.get_by_role("dialog")
    button(trends, "Compare").click()
    for place, run in enumerate("21"):
        dialog.get_by_role("combobox").nth(place).select_option(run)
    button(dialog, "Show").click()
    expect(page.locator(".legend span")).to_have_text(["logger.module, run 2", "logger.module, run 1 “ramp”"])
    expect(page.locator(".legend b")).to_have_text(["60.0 to 70.0", "100.0 to 238.0"])
    expect(page).to_have_url(re.compile("&runs=2,1&from=2024-03-05T06:00:00Z"))

    page.goto(re.sub("&to=.*", "&to=2024-03-05T06:40:00Z", page.url))
    expect(page.locator(".legend b").last).to_have_text(re.compile(r"100\.0 to 178\.0"))
    touch(page, screen, 0.5)
    expect(page.locator(".legend b")).to_have_text(["60.0", "140.0"])
    expect(trends).to_contain_text("At 20 min from each start")
    expect(trends).to_contain_text("run 1, alarm warm: warning: warm")
    button(trends, "Back to live").click()
    expect(page.locator(".legend span")).to_have_text(["logger.module"])


def test_the_buttons_under_the_chart_stay_where_they_are_when_a_press_on_one_clears_the_cursor(page, service):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{service.address}?channel=logger.module&runs=2,1&from=2024-03-05T06:00Z&to=2024-03-05T06:40Z")
    expect(page.get_by_role("group", name="Chart.")).to_have_attribute("aria-busy", "false")
    caption, with_cursor, after = button(page, "Back to live").evaluate(READ_AND_CLEAR)
    assert "At 20 min from each start" in caption and with_cursor == after


def test_a_channel_is_plotted_against_another_and_a_point_can_be_read(page, screen, service):
    page.goto(f"{service.address}?channel=logger.module&from=2025-03-05T06:00Z&to=2025-03-05T08:00Z")
    button(page, "X-Y").click()
    page.get_by_role("dialog").get_by_role("combobox").select_option("logger.ambient")
    button(page, "Show").click()
    page.mouse.move(0, 0)
    page.reload()
    expect(page.get_by_role("img", name="Chart of logger.module against logger.ambient")).to_be_visible()
    expect(page.locator(".legend b")).to_have_text(["100.0 to 238.0", "0 to 99.0"])
    touch(page, screen, 0.5)
    expect(card(page, "Trends")).to_contain_text("At 5 Mar 2025")
    expect(page.locator(".legend b")).to_have_text([re.compile(r"^[\d.]+$")] * 2)
    module, air = map(float, page.locator(".legend b").all_inner_texts())
    assert module == 100 + 2 * air and 30 < air < 70


def test_a_downloads_means_start_on_the_clock_and_its_name_has_its_period(page, service):
    look(page, service, "03-06T00:03:07", "03-06T00:27:00")
    dialog = page.get_by_role("dialog")
    button(page, "Download").click()
    expect(dialog.get_by_label("From")).to_have_value("2024-03-06T05:33:07")
    expect(dialog).to_contain_text(re.compile("In the zone Asia/(Kolkata|Calcutta)"))
    dialog.get_by_label("Rows").select_option("10 min means")
    with page.expect_download() as download:
        button(dialog, "Download").click()
    assert download.value.suggested_filename == "pv-bench-sim_20240306T000000Z_20240306T003000Z.csv"
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert [(row["time"][11:19], float(row["logger.module [°C]"])) for row in rows] == [
        ("00:00:00", 65),
        ("00:10:00", 65),
        ("00:20:00", 65),
    ]


def test_the_rig_file_chooses_headlines_which_are_never_cut_and_name_their_interlock(page, service):
    page.goto(service.address)
    names = page.locator(".headline .name")
    expect(names).to_contain_text(["collector east", "collector west", "logger, watched by “hot”"])
    assert names.evaluate_all("(all) => all.every((name) => name.scrollWidth <= name.clientWidth)")
