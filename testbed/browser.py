"""A browser for the tests of pages, and the ways in which they find and work things.

It is Chromium, or under `make test-firefox` Debian's Firefox, which Playwright drives by WebDriver BiDi.
"""

import inspect
import json
import os

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from testbed.servers import installed, wait_for

PATIENCE = 90_000
SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 740}, "has_touch": True},
}
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_FIREFOX_QUIET = {"network.dns.disabled": True, "network.proxy.type": 0, "network.trr.mode": 5}  # it can find no host
_WATCH_POSTS = """{
  const send = fetch;
  window.fetch = async (url, options) => {
    if (options?.method === "POST") await posted(options.body);
    return send(url, options);
  };
}"""
_LAG = """{
  const [send, nap] = [fetch, () => new Promise((wake) => setTimeout(wake, Math.random() * %d))];
  window.fetch = (url, options) => nap().then(() => send(url, options)).finally(nap);
}"""
_LOCAL = ("http://127.0.0.1:", "blob:", "data:", "file:")
# The share of the chart's width in which the first channel, which is blue, is drawn.
_DRAWN_SHARE = """(() => {
  const canvas = document.querySelector("canvas");
  if (!canvas?.width) return 0;
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = new Set();
  for (let n = 0; n < data.length; n += 4) if (data[n + 2] - data[n] > 150) columns.add((n / 4) % canvas.width);
  return columns.size / (canvas.width - 58);
})()"""

on_each_screen = pytest.mark.parametrize("screen", SCREENS)


@pytest.fixture(scope="module")
def browser(request):
    """Playwright's event loop runs until the module ends, so that no async test could follow one that has a page."""
    assert not any(map(inspect.iscoroutinefunction, vars(request.module).values())), "move the async tests elsewhere"
    with sync_playwright() as playwright:
        expect.set_options(timeout=PATIENCE)
        if os.environ.get("WATTRIG_BROWSER") == "firefox":
            program = installed("firefox-esr")
            yield playwright.firefox.launch(
                channel="moz-firefox", executable_path=program, firefox_user_prefs=_FIREFOX_QUIET
            )
        else:
            yield playwright.chromium.launch(executable_path=installed("chromium"), args=QUIET)


@pytest.fixture
def screen():
    return "desktop"


@pytest.fixture
def page(browser, screen):
    """A script's error, a breach of the content policy or a request to any other host fails the test."""
    troubles = []
    page = browser.new_page(**SCREENS[screen], locale="en-GB", timezone_id="Asia/Kolkata")
    page.set_default_timeout(PATIENCE)
    if milliseconds := int(os.environ.get("WATTRIG_PAGE_LAG", "0")):
        page.add_init_script(_LAG % milliseconds)
    page.on("pageerror", lambda error: troubles.append(error.stack))
    page.on("console", lambda line: "Failed to load" in line.text or line.type != "error" or troubles.append(line.text))
    page.on("request", lambda request: request.url.startswith(_LOCAL) or troubles.append(request.url))
    yield page
    page.close()
    assert not troubles, troubles


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def reading(page, key):
    return page.locator(f'[data-channel="{key}"] .reading')


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def box_of(locator):
    """Its place on the screen, once it has one."""
    expect(locator).to_be_visible()
    return wait_for(locator.bounding_box, "it to be laid out")


def wait_until(page, condition):
    """Playwright evaluates a bare expression afresh at each poll, which the content policy forbids after the first."""
    page.wait_for_function(f"() => {condition}")


def wait_until_drawn(page, least, most=1.1):
    """Until the first channel is drawn over more than `least` of the chart's width, and at most `most`."""
    wait_until(page, f"[{_DRAWN_SHARE}].every((share) => share > {least} && share <= {most})")


def retype(box, text):
    """Key by key, since a field may take a key otherwise than a pasted text."""
    box.press("Control+a")
    box.press_sequentially(text)


def turn(page, knob, value):
    expect(page.get_by_role("dialog")).to_have_count(0)  # which would take the keys
    box = page.get_by_role("textbox", name=knob)
    retype(box, str(value))
    box.press("Enter")


def posts_of(page):
    """A list that gains the body of each change that the page asks for."""
    bodies = []
    page.expose_function("posted", lambda body: bodies.append(json.loads(body)))
    page.add_init_script(_WATCH_POSTS)  # since Playwright is not told a request's body by Firefox
    return bodies


def barriers(page, selector=None):
    """What axe-core finds against WCAG and its own best practices."""
    found = Axe().run(page, selector).response["violations"]
    return [(rule["id"], node["html"][:160], node["failureSummary"]) for rule in found for node in rule["nodes"]]
