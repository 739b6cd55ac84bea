"""Chromium for the tests of pages, and the ways in which they find and work things."""

import pytest
from playwright.sync_api import expect, sync_playwright

from testbed.servers import installed

PATIENCE = 90_000
SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 740}, "has_touch": True},
}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_LOCAL = ("http://127.0.0.1:", "blob:", "data:", "file:")

on_each_screen = pytest.mark.parametrize("screen", SCREENS)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        expect.set_options(timeout=PATIENCE)
        yield playwright.chromium.launch(executable_path=installed("chromium"), args=_QUIET)


@pytest.fixture
def screen():
    return "desktop"


@pytest.fixture
def page(browser, screen):
    """A script's error, a breach of the content policy or a request to any other host fails the test."""
    troubles = []
    page = browser.new_page(**SCREENS[screen], locale="en-GB", timezone_id="Asia/Kolkata")
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: troubles.append(error.stack))
    page.on("console", lambda line: "Failed to load" in line.text or line.type != "error" or troubles.append(line.text))
    page.on("request", lambda request: request.url.startswith(_LOCAL) or troubles.append(request.url))
    yield page
    page.close()
    assert not troubles


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def reading(page, key):
    return page.locator(f'[data-channel="{key}"] .reading')


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def retype(box, text):
    """Key by key, since a field may take a key otherwise than a pasted text."""
    box.press("Control+a")
    box.press_sequentially(text)


def turn(page, knob, value):
    box = page.get_by_role("textbox", name=knob)
    retype(box, str(value))
    box.press("Enter")


def posts_of(page):
    """A list that gains the body of each change that the page asks for."""
    bodies = []
    page.on("request", lambda request: request.method == "POST" and bodies.append(request.post_data_json))
    return bodies
