"""The page in Chromium, served by the real process."""

import csv
import re
import signal

from playwright.sync_api import expect

from daq.rig.load import load_rig
from testbed.browser import box_of, button, card, reading, turn, wait_until, wait_until_drawn
from testbed.pages import MARKUP, running, running_bench, write_bench
from testbed.servers import free_port


def test_a_watcher_sees_live_values_the_curve_and_history_and_downloads_the_record(page, tmp_path):
    with running_bench(tmp_path, "plants.pv.inputs.cell_temperature=25") as service:
        page.goto(service.address)
        expect(page.get_by_role("banner")).to_contain_text("Simulated")
        expect(page).to_have_title(re.compile("^Simulated · pv-bench"))
        expect(reading(page, "panel.power")).to_have_text(re.compile(r"^79\.\d\dW$"))  # a BP280: 17.3 V × 4.6 A
        expect(card(page, "Operating point")).to_contain_text(re.compile(r"of 79\.\d\d W available, 100 %"))
        expect(card(page, "Controllers")).to_contain_text("Running")
        page.get_by_text("Controllers' channels").click()
        expect(reading(page, "tracker.enable")).to_have_text("on")

        with page.expect_response(lambda response: "logger.ambient" in response.url and response.ok):
            page.locator('[data-channel="logger.ambient"] .plot').click()
        expect(card(page, "Trends").locator(".legend").last).to_contain_text(re.compile(r"logger\.ambient2[45]\."))
        wait_until_drawn(page, 0.05)
        box = box_of(page.locator("canvas").first)
        page.locator("canvas").first.hover(position={"x": box["width"] * 0.5, "y": 20})
        page.mouse.down()
        page.locator("canvas").first.hover(position={"x": box["width"] * 0.75, "y": 20})
        with page.expect_request(lambda request: "history" in request.url and span_of(request.url) < 20):
            page.mouse.up()
        button(page, "Back to live").click()
        page.get_by_role("group", name="Chart.").focus()
        with page.expect_request(lambda request: "history" in request.url and 20 < span_of(request.url) < 40):
            page.keyboard.press("-")

        button(card(page, "Events"), "Earlier").click()
        expect(page.get_by_role("dialog")).to_contain_text("running simulated")
        page.keyboard.press("Escape")
        button(page, "Download").click()
        page.get_by_label("Period").last.select_option("Everything")
        with page.expect_download() as download:
            button(page.get_by_role("dialog"), "Download").click()
        with download.value.path().open() as file:
            assert max(float(row["panel.power [W]"] or 0) for row in csv.DictReader(file)) > 75


def span_of(url):
    start, end = re.search(r"from=([\d.]+)&to=([\d.]+)", url).groups()
    return float(end) - float(start)


def test_an_operator_sets_a_value_by_keyboard_takes_a_controller_and_sends_all_to_safe(page, tmp_path):
    with running_bench(tmp_path) as service:
        page.goto(service.link)
        expect(button(page, "Lock")).to_be_visible()
        expect(page).not_to_have_url(re.compile(re.escape(service.token)))
        button(page, "Set dcdc.voltage_ref").focus()
        page.keyboard.press("Enter")
        expect(page.get_by_label("Value, in V")).to_be_focused()
        page.keyboard.type("12")
        page.keyboard.press("Enter")
        expect(reading(page, "dcdc.voltage")).to_have_text(re.compile(r"^(11\.9|12\.0)"))
        expect(button(page, "Set dcdc.voltage_ref")).to_be_focused()
        expect(card(page, "Controllers")).to_contain_text("An operator has dcdc.voltage_ref")
        button(page.get_by_role("log"), "Hand back").click()
        expect(reading(page, "dcdc.voltage")).to_have_text(re.compile(r"^1[3-9]\."))

        button(page, "Manual").click()
        expect(button(page, "Manual")).to_have_attribute("aria-pressed", "true")
        service.says("switch to manual, by the page at 127.0.0.1: accepted")
        button(page, "Auto").click()
        expect(card(page, "Controllers")).to_contain_text("Running")

        button(page, "All to safe").click()
        expect(reading(page, "dcdc.enable")).to_have_text("off")
        button(page, "Set dcdc.enable").click()
        page.get_by_role("dialog").get_by_role("combobox").first.select_option("on")
        button(page.get_by_role("dialog"), "Set").click()
        expect(page.get_by_role("dialog")).to_contain_text("Refused: dcdc.enable is held by the stop")
        page.keyboard.press("Escape")
        button(page, "Release").click()
        button(page.get_by_role("dialog"), "Release").click()
        expect(reading(page, "dcdc.enable")).to_have_text("on")


def test_the_sun_trips_an_interlock_a_link_fails_and_a_sequences_text_stays_text(page, tmp_path):
    with running_bench(tmp_path, f"description='''{MARKUP} '''") as service:
        page.goto(service.link)
        turn(page, "weather.irradiance", 1400)
        expect(page.get_by_role("log")).to_contain_text("glare is tripped")
        expect(button(page, "Reset glare")).to_be_disabled()
        button(page, "Put back weather.irradiance").click()
        expect(reading(page, "pyranometer.irradiance")).to_have_text(re.compile(r"^(99\d|1\s00\d)"))
        button(page, "Reset glare").click()
        expect(page.locator('[data-interlock="glare"]')).to_contain_text("Clear")

        button(card(page, "Sequences"), "Start").click()
        expect(page.get_by_role("log")).to_contain_text(MARKUP)
        expect(reading(page, "test.level")).to_contain_text("55")
        button(page.get_by_role("log"), "Confirm").click()
        expect(card(page, "Sequences")).to_contain_text("Step 3 of 3")
        expect(card(page, "Events")).to_contain_text(MARKUP)
        expect(page.get_by_role("banner")).to_contain_text(MARKUP)
        expect(page.locator("img")).to_have_count(1)  # the logo

        page.get_by_text("Faults on devices").click()
        page.get_by_label("Fault on dcdc").select_option("Busy")
        button(page, "Apply to dcdc").click()
        expect(reading(page, "dcdc.voltage")).to_have_text("–busy")
        expect(page.get_by_role("log")).to_contain_text("dcdc is offline")
        page.get_by_label("Fault on dcdc").select_option("Working")
        button(page, "Apply to dcdc").click()
        expect(page.get_by_role("article", name="dcdc")).to_contain_text("Online")


def test_without_the_token_nothing_changes_and_from_elsewhere_nothing_shows(page, tmp_path):
    with running_bench(tmp_path) as service:
        page.goto(service.address)
        button(page, "All to safe").click()
        page.get_by_label("Token", exact=True).fill("not the token, é")
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text("The token is wrong")
        button(page, "Cancel").click()
        assert page.evaluate("fetch('api/safe', { method: 'POST', body: '{}' }).then((answer) => answer.status)") == 401
        service.says("no valid token")
        assert "send all to safe" not in service.output

        page.set_extra_http_headers({"X-Forwarded-For": "192.0.2.7"})  # a stand-in for another machine
        expect(page.get_by_role("main")).to_contain_text("needs its token")
        expect(page.get_by_text("pv-bench")).to_have_count(0)
        button(page, "Enter the token").click()
        page.get_by_label("Token", exact=True).fill(service.token)
        page.keyboard.press("Enter")
        button(page, "All to safe").click()
        service.says("send all to safe, by the page at 127.0.0.1: accepted")


def test_a_lost_page_says_so_shows_no_old_value_and_comes_back_by_itself(page, tmp_path):
    listen, lost = f"web.listen=127.0.0.1:{free_port()}", page.get_by_text("No connection")
    with running_bench(tmp_path, listen) as service:
        page.goto(service.link)
        expect(reading(page, "test.level")).to_have_text("10.00%")
        service.popen.send_signal(signal.SIGSTOP)  # as when a cable is pulled: nothing answers, and nothing is refused
        expect(lost).to_be_visible()
        expect(reading(page, "test.level")).to_have_text("–unknown")
        service.popen.send_signal(signal.SIGCONT)
        expect(lost).to_be_hidden()
        expect(reading(page, "test.level")).to_have_text("10.00%")
    expect(lost).to_be_visible()
    with running_bench(tmp_path, listen, "setpoints.test.added={ min = 0, max = 9, safe = 7 }"):
        expect(reading(page, "test.added")).to_have_text("7")
        expect(button(page, "Lock")).to_be_visible()


def test_an_open_page_follows_a_reload_that_adds_and_removes_channels(page, tmp_path, wattrig):
    old = '[derived.old]\ndouble = "2 * test.level"\n'
    new = '[derived.new]\ntriple = "3 * test.level"\n[devices.spare]\ndriver = "lab-dcdc"\nlink = "tcp://127.0.0.1:5021"\n'
    with running_bench(tmp_path, more=old) as service:
        page.goto(f"{service.address}?channel=old.double,test.level&last=60#token={service.token}")
        expect(reading(page, "old.double")).to_have_text("20")
        assert wattrig("reload", write_bench(tmp_path, new)).code == 0
        expect(reading(page, "new.triple")).to_have_text("30")
        expect(reading(page, "old.double")).to_have_count(0)
        expect(page.locator(".legend span")).to_have_text(["test.level"])
        page.get_by_text("Faults on devices").click()
        button(page, "Apply to spare").click()
        service.says("mend, by the page")


def test_flows_show_the_rigs_import_and_export_and_an_opened_breaker_on_a_dark_phone(page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    devices = load_rig("two-microgrids").devices
    patient = [f"--set=devices.{name}.{key}=20s" for name in devices for key in ("timeout", "max_age")]
    with running(tmp_path, "demo", "two-microgrids", "--set=web.listen=127.0.0.1:0", *patient) as service:
        page.goto(service.link)
        first, second = (page.locator(".flow", has_text=name) for name in ("pcc1", "pcc2"))
        expect(first).to_contain_text("importing")
        expect(first.locator(".wire")).to_have_attribute("data-way", "right")
        expect(second).to_contain_text("exporting")
        expect(card(page, "Frequency")).to_contain_text("50 Hz")
        page.get_by_text("Plant network").click()
        button(page.get_by_role("group", name="network.pcc1_trip"), "On").click()
        expect(first).to_contain_text("open")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        brightness = "Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])"
        assert page.evaluate(brightness) < 40
        button(page, "Light or dark").click()
        wait_until(page, f"{brightness} > 200")


def test_a_real_rig_of_5000_channels_is_not_marked_and_any_channel_can_be_found(page, tmp_path):
    groups = [
        f"[derived.g{g}]\n" + "".join(f'c{c} = "dial.level + {100 * g + c}"\n' for c in range(100)) for g in range(50)
    ]
    head = 'name = "large"\nweb.listen = "127.0.0.1:0"\nsetpoints.dial.level = { min = 0, max = 1, safe = 0 }\n'
    (tmp_path / "large.toml").write_text(head + "".join(groups))
    with running(tmp_path, "run", "large.toml") as service:
        page.goto(service.address)
        expect(reading(page, "g1.c2")).to_have_text("102")
        expect(page.get_by_text("Simulat")).to_have_count(0)
        assert page.locator("[data-channel]").count() < 500
        page.get_by_label("Find a channel").fill("g49 c99")
        expect(page.locator("[data-channel]")).to_have_text(re.compile(r"^c994\s999$"))


def test_demand_that_nothing_meets_is_not_shown_as_supplied(page, tmp_path):
    no_set_starts = ["--set=controllers={}", "--set=devices.plc.timeout=20s", "--set=devices.plc.max_age=20s"]
    with running(tmp_path, "demo", "masirah", "--set=web.listen=127.0.0.1:0", *no_set_starts) as service:
        page.goto(service.link)
        balance = page.locator('.flow[data-role="rest"]')
        expect(balance).to_contain_text(re.compile("unmet or not metered.*MW.*short", re.IGNORECASE))
        expect(balance.locator(".wire")).to_have_attribute("data-way", "none")
