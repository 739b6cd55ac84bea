"""The chart, the headlines and downloads in Chromium, whose zone is UTC+05:30, over a journal with an earlier run."""

import csv
import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from daq.core.clock import SECOND
from daq.core.records import Event, Scan
from testbed.browser import button, card, on_each_screen
from testbed.pages import running_bench
from testbed.recording import owner, record

pytestmark = on_each_screen

START = round(datetime(2024, 3, 5, 6, tzinfo=UTC).timestamp()) * SECOND
MINUTES = 14 * 1440
LONG_NAMES = "[derived.long]\n" + "".join(
    f'heat_delivered_by_the_collector_{end} = {{ expr = "panel.power", unit = "W" }}\n' for end in ("east", "west")
)
HEADLINES = (
    '["long.heat_delivered_by_the_collector_east", "long.heat_delivered_by_the_collector_west", "logger.module"]'
)
# The share of the chart's width in which the first channel, which is blue, is drawn.
DRAWN_SHARE = """() => {
  const canvas = document.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = new Set();
  for (let n = 0; n < data.length; n += 4) if (data[n + 2] - data[n] > 150) columns.add((n / 4) % canvas.width);
  return columns.size / (canvas.width - 58);
}"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """An earlier run scanned once a minute, and read 60 and 70 °C by turns. The present one scans each 2 s."""
    folder, slow = tmp_path_factory.mktemp("bench"), owner("logger", ["module"], period=60.0, unit="°C")
    scans = [Scan(slow, START + 60 * n * SECOND, [60.0 + 10 * (n % 2)], {}) for n in range(MINUTES)]
    record(folder / "pv-bench.data", scans, [Event(START + 600 * SECOND, "trip", "hot", "too hot", "error")])
    with running_bench(folder, f"web.headlines={HEADLINES}", more=LONG_NAMES) as service:
        yield service


def look(page, service, start, end):
    page.goto(f"{service.address}?channel=logger.module&from=2024-{start}Z&to=2024-{end}Z#token={service.token}")
    return card(page, "Trends")


def touch(page, screen, share):
    canvas = page.locator("canvas").first
    position = {"x": 50 + share * (canvas.bounding_box()["width"] - 58), "y": 40}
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
    assert page.url == f"{service.address}?channel=logger.module&from=2024-03-08T12:00:00Z&to=2024-03-13T12:00:00Z"
    page.mouse.move(0, 0)
    page.reload()
    expect(trends).to_contain_text("8 Mar 2024 17:30:00 to 13 Mar 2024 17:30:00")
    button(trends, "Back to live").click()
    expect(legend).to_have_text(re.compile(r"^[2-5]\d\.\d$"))


def test_slower_history_has_no_gaps_and_a_trip_is_marked(page, screen, service):
    trends = look(page, service, "03-05T06:00", "03-05T06:20")
    expect(page.locator(".legend b")).to_have_text("60.0 to 70.0")
    assert page.evaluate(DRAWN_SHARE) > 0.9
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
