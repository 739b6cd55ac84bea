"""Notes from the page, in Chromium."""

from playwright.sync_api import expect

from daq.journal.logbook import Logbook
from testbed.browser import button, card, on_each_screen, wait_until_drawn
from testbed.pages import MARKUP, running_bench


@on_each_screen
def test_the_page_marks_a_period_as_bad_and_shows_the_note_as_text(page, tmp_path):
    with running_bench(tmp_path) as service:
        page.goto(f"{service.address}?channel=panel.power&last=600#token={service.token}")
        wait_until_drawn(page, 0)
        button(page, "Notes").click()
        button(page, "Write a note").click()
        page.get_by_label("Text").fill(MARKUP)
        page.get_by_label("About").select_option("A period")
        page.get_by_label("Mark as bad").select_option("dcdc.voltage")
        button(page, "Save").click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        expect(card(page, "Trends")).to_contain_text("Values that a note marks as bad are left out")
        button(page, "Notes").click()
        expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
    (note,) = Logbook(tmp_path / "pv-bench.data" / "sim.sqlite").notes()
    assert (note.text, note.bad, note.end > note.start) == (MARKUP, ["dcdc.voltage"], True)
