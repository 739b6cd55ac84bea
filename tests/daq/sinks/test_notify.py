"""What is sent when, in virtual time; and the test notice, against real receivers."""

import asyncio
import json
import logging

import async_solipsism
import pytest

from daq.engine.alarms.alarm_list import AlarmList
from daq.rig.schema.alarms import NotifyConfig
from daq.sinks.notify.courier import Courier
from daq.sinks.notify.outbox import Notice, Outbox
from daq.sinks.notify.receiver import Receiver
from daq.sinks.notify.wording import message_of
from tests.support.receivers import SECRET, Webhook, mail_server

pytestmark = pytest.mark.filterwarnings("ignore:.imghdr. is deprecated")  # Apprise imports it


class Phone:
    """A list, an outbox and a courier, with a stand-in for the receiver."""

    def __init__(self, retained, **keys):
        self.clock, self.up, self.got, self.events = asyncio.get_running_loop().time, True, [], []
        self.alarms = AlarmList(retained, lambda *event: None, lambda: round(self.clock() * 1e9) + 1)
        self.alarms.known = {"hot"}
        self.alarms.restore()
        outbox = Outbox("phone", NotifyConfig(url_env="URL", **keys), self.alarms, retained, self.clock())
        self.alarms.listeners.append(lambda *change: outbox.note(*change, self.clock()))
        self.courier = Courier("phone", "lab", outbox, self._send, lambda kind, *more: self.events.append(kind))

    async def _send(self, message):
        await asyncio.sleep(1)
        if self.up:
            self.got.append(message)
        return self.up

    @property
    def titles(self):
        return [message.title for message in self.got]


def tell(story, retained=None, **keys):
    async def run():
        phone = Phone({} if retained is None else retained, **keys)
        delivering = asyncio.create_task(phone.courier.deliver())
        await story(phone, phone.alarms)
        phone.courier.finish()
        await delivering
        return phone

    with asyncio.Runner(loop_factory=async_solipsism.EventLoop) as runner:
        return runner.run(run())


def test_a_flood_is_one_digest_with_the_gravest_first():
    async def story(phone, alarms):
        for number in range(300):
            alarms.abnormal(f"cell{number}", "warning", "low " * 100)
        alarms.abnormal("hot", "critical", "Too hot")
        await asyncio.sleep(100)

    (digest,) = tell(story).got
    assert (digest.title, digest.kind) == ("lab: 301 alarms, first hot, critical", "failure")
    assert "Too hot" in digest.body and len(digest.body) < 2000


def test_a_critical_alarm_is_repeated_until_it_is_acknowledged_and_a_warning_is_not():
    async def story(phone, alarms):
        alarms.abnormal("hot", "critical", "Too hot")
        await asyncio.sleep(30)
        alarms.abnormal("low", "warning", "Low")
        await asyncio.sleep(220)
        alarms.acknowledge("hot", "the test")
        await asyncio.sleep(500)

    reminder = "lab: hot, critical, still active and not acknowledged"
    assert tell(story, repeat=100).titles == ["lab: hot, critical", "lab: low, warning", reminder, reminder]


def test_a_notice_waits_through_an_outage_and_a_restart():
    async def night(phone, alarms):
        phone.up = False
        alarms.abnormal("hot", "warning", "Too hot")
        await asyncio.sleep(300)
        alarms.normal("hot")

    async def morning(phone, alarms):
        await asyncio.sleep(100)

    retained = {}
    assert tell(night, retained).events == ["outage"]
    retained = json.loads(json.dumps(retained))
    assert tell(morning, retained).titles == ["lab: hot, warning, and since back to normal"]
    assert tell(morning, retained).titles == []


def test_a_change_while_a_notice_is_on_its_way_is_told_next():
    async def story(phone, alarms):
        alarms.abnormal("hot", "warning", "Too hot")
        await asyncio.sleep(2)
        alarms.normal("hot")
        await asyncio.sleep(100)

    assert tell(story).titles == ["lab: hot, warning", "lab: hot, back to normal"]


@pytest.mark.parametrize(("on", "off"), [(0.1, 7), (20, 20), (7, 0.1)])
def test_an_alarm_that_chatters_for_an_hour_sends_a_few_messages_that_count_every_rise(on, off):
    rises = round(3600 / (on + off))

    async def story(phone, alarms):
        for _ in range(rises):
            alarms.abnormal("hot", "warning", "Too hot")
            await asyncio.sleep(on)
            alarms.normal("hot")
            await asyncio.sleep(off)
        await asyncio.sleep(620)
        assert "back to normal" in phone.titles[-1]

    got = tell(story).got
    assert len(got) <= 4
    assert rises - 4 <= int(got[-1].body.split("(raised ")[1].split()[0]) < rises


def test_a_chattering_alarm_that_then_stays_active_is_told():
    async def story(phone, alarms):
        for _ in range(20):
            alarms.abnormal("hot", "warning", "Too hot")
            alarms.normal("hot")
            await asyncio.sleep(7)
        alarms.abnormal("hot", "warning", "Too hot")
        await asyncio.sleep(65)
        assert phone.titles[-1] == "lab: hot, warning"

    tell(story)


def test_neither_a_shelved_alarm_nor_one_below_the_severity_is_sent():
    async def story(phone, alarms):
        alarms.shelve("hot", "the test", 200)
        alarms.abnormal("hot", "critical", "Too hot")
        alarms.abnormal("low", "warning", "Low")
        await asyncio.sleep(201)
        assert phone.got == []
        alarms.end_shelves()

    assert tell(story, severity="critical", repeat=50).titles == ["lab: hot, critical"]


def test_a_devices_raw_bytes_in_a_message_do_not_keep_it_from_being_sent():
    async def story(phone, alarms):
        alarms.abnormal("hot", "warning", "said\udcff\x1b\nno")

    assert "said   no" in tell(story).got[0].body


def test_heartbeats_keep_their_pace_and_none_is_kept_through_an_outage():
    async def story(phone, alarms):
        beating = asyncio.create_task(phone.courier.beat(10, lambda: "runs"))
        await asyncio.sleep(35)
        phone.up = False
        await asyncio.sleep(100)
        phone.up = True
        await asyncio.sleep(10)
        phone.courier.finish()
        await beating

    assert tell(story).titles == ["lab: heartbeat"] * 5


async def test_a_users_text_stays_text_in_a_mail(tmp_path):
    text = "<b>5 < 6</b>\r\nBcc: other@lab.example"
    with mail_server() as (url, mails):
        (tmp_path / "url").write_text(f"\ufeff{url} \r\n")
        message = message_of("lab", {"hot": Notice(severity="critical", message=text, active=True, raised_at=1)})
        assert await Receiver("mail", NotifyConfig(url_file="url"), tmp_path).send(message)
    (mail,) = mails
    assert (mail["Subject"], mail["To"], mail["Bcc"]) == ("lab: hot, critical", "night@lab.example", None)
    html = mail.get_body(("html",))
    assert "<b>" not in (html.get_content() if html else "")
    assert "<b>5 < 6</b>" in " ".join(mail.get_body(("plain",)).get_content().split())


def test_the_test_notice_says_whether_it_was_taken_and_never_where(wattrig, tmp_path, monkeypatch, caplog):
    (tmp_path / "lab.toml").write_text('name = "lab"\nnotify.hook.url_env = "HOOK"')
    caplog.set_level(logging.DEBUG)
    with Webhook() as hook:
        monkeypatch.setenv("HOOK", hook.url)
        assert json.loads(wattrig("notify", "lab.toml", "--json").out) == {"sent": {"hook": True}}
        assert hook.taken[0]["title"] == "lab: test notice"
        hook.status = 500
        refused = wattrig("notify", "lab.toml")
    monkeypatch.setenv("HOOK", f"nonsense://{SECRET}")
    wrong = wattrig("notify", "lab.toml")
    assert (refused.code, wrong.code) == (1, 2)
    assert SECRET not in f"{refused} {wrong} {caplog.text}"


@pytest.mark.parametrize("key", ["notify.a.url", "notify.a.url_env", "notify.a.url_file", "notify.a", "notify.url"])
def test_a_url_in_the_rig_file_is_refused_and_not_repeated(wattrig, tmp_path, key):
    (tmp_path / "lab.toml").write_text(f'name = "lab"\n{key} = "json://127.0.0.1/{SECRET}"')
    outcome = wattrig("check", "lab.toml")
    assert outcome.code == 2 and "url_env" in outcome.err and SECRET not in outcome.err
