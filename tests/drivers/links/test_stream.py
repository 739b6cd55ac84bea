"""A link's turns, timeouts and late replies, in virtual time."""

import asyncio
from contextlib import suppress
from itertools import count

import pytest

from drivers.errors import DeviceError
from drivers.lines import take_line
from drivers.links.link import make_link
from tests.support.wires import Script, in_virtual_time, joined, now

TCP = "tcp://127.0.0.1:1"


async def ask(link, query, timeout=1.0, **keys):
    try:
        return await link.exchange(query + b"\r", take_line, timeout, **keys)
    except DeviceError as error:
        return error.reason


@pytest.mark.parametrize("delay", [1.01, 1.5, 1.99, 2.01, 2.5, 2.9])
@pytest.mark.parametrize("in_order", [True, False])
@in_virtual_time
async def test_a_reply_just_after_its_timeout_is_not_the_next_querys(delay, in_order):
    second = [max(0, delay - 2) + 0.05 if in_order else 0.05, b"1.20\r\n"]
    async with joined(make_link(TCP), Script({b"V?": [delay, b"12.50\r\n"], b"I?": second})) as link:
        assert await ask(link, b"V?") == "timeout"
        assert await ask(link, b"I?") in ("1.20", "timeout")
        assert [await ask(link, b"I?") for _ in range(2)] == ["1.20"] * 2
        assert link.dropped == 1


@pytest.mark.parametrize("delay", [1.2, 2.1, 2.5, 2.9, 3.5, 4.5])
@pytest.mark.parametrize("shared", [False, True])
@in_virtual_time
async def test_an_instrument_that_is_always_late_is_never_read_one_behind(delay, shared):
    script = Script({b"%d?" % n: [delay, b"%d\n" % n] for n in range(12)} | {b"other?": [0.01, b"1\n"]})
    async with joined(make_link(TCP), script) as link:
        if shared:
            await ask(link, b"other?", peer="other")
        assert {await ask(link, b"%d?" % n) for n in range(12)} == {"timeout"}


@in_virtual_time
async def test_the_tail_of_a_reply_that_straddles_its_timeout_is_not_a_number():
    async with joined(make_link(TCP), Script({b"V?": [b"12.", 2.1, b"50\r\n"], b"I?": [0.2, b"1.20\r\n"]})) as link:
        assert [await ask(link, query) for query in (b"V?", b"I?", b"I?")] == ["corrupt", "timeout", "1.20"]


@in_virtual_time
async def test_an_instrument_that_adds_a_stray_byte_to_each_reply_comes_back_after_a_miss():
    async with joined(make_link(TCP), Script({b"V?": b"0.000067\n0"})) as link:
        assert [await ask(link, query) for query in (b"X?", b"V?", b"V?")] == ["timeout", "0.000067", "0.000067"]


@in_virtual_time
async def test_callers_take_turns_and_a_silent_peer_holds_the_link_only_for_its_timeout():
    async with joined(make_link(TCP), Script({b"A": [0.1, b"a\r"], b"C": [0.1, b"c\r"]})) as link:
        replies = await asyncio.gather(*(ask(link, peer, peer=peer) for peer in (b"A", b"B", b"C")))
        assert replies == ["a", "timeout", "c"] and now() == pytest.approx(1.2)


@in_virtual_time
async def test_an_echo_is_taken_off_in_any_pieces_and_is_no_reply():
    script = Script({b"SET 1": b"SET 1\r", b"VOLTS?": [b"VOL", 0.01, b"TS?\r12", 0.01, b".5\r"], b"X?": b"X?\r"})
    async with joined(make_link(TCP + "?echo=true"), script) as link:
        await link.send(b"SET 1\r")
        assert [await ask(link, b"VOLTS?"), await ask(link, b"X?")] == ["12.5", "timeout"]


@in_virtual_time
async def test_gap_and_settle_are_kept_after_replies_and_after_commands():
    times = []
    script = Script({b"V?": lambda: times.append(now()) or b"1\r", b"SET": lambda: times.append(now()) or []})
    async with joined(make_link(TCP + "?gap=25ms&settle=1.5s"), script) as link:
        await ask(link, b"V?")
        await link.send(b"SET\r")
        await ask(link, b"V?")
    assert times == pytest.approx([1.5, 1.525, 1.55])


@in_virtual_time
async def test_a_connection_that_stays_silent_is_replaced():
    async with joined(make_link(TCP), Script()) as link:
        assert [await ask(link, b"V?") for _ in range(4)] == ["timeout"] * 4
        assert link.connections == 2


@in_virtual_time
async def test_a_reply_with_no_end_mark_ends_at_a_pause_but_not_never():
    endless = [piece for _ in range(200) for piece in (b"x", 0.05)]
    async with joined(make_link(TCP), Script({b"T": [0.5, b"a\r", 0.1, b"b\r", 0.3, b"c"], b"E": endless})) as link:
        assert await link.collect(b"T\r", 1, 0.2) == b"a\rb\r"
        with pytest.raises(DeviceError, match="no end"):
            await link.collect(b"E\r", 1, 0.2)


@in_virtual_time
async def test_a_flood_is_refused_and_not_kept():
    async with joined(make_link(TCP), Script({b"V?": [p for _ in range(40) for p in (b"x" * 5000, 0.001)]})) as link:
        with pytest.raises(DeviceError, match="no reply found in"):
            await link.exchange(b"V?\r", lambda buffer: None, 1)


@pytest.mark.parametrize("wait", ["reply", "quiet", "settle"])
@in_virtual_time
async def test_hurry_cuts_short_the_wait_in_progress_and_every_later_one(wait):
    async with joined(make_link(TCP + "?settle=60s" * (wait == "settle")), Script()) as link:
        if wait == "quiet":
            await ask(link, b"V?", 60)
        asking = asyncio.create_task(ask(link, b"V?", 60))
        await asyncio.sleep(1)
        start = now()
        link.hurry(0.5)
        assert await asking == "timeout"
        assert now() - start == pytest.approx(0.5 if wait == "reply" else 1.0)


@in_virtual_time
async def test_attempts_to_connect_are_paced(monkeypatch):
    link, attempts = make_link(TCP), count()
    connect = link._connect
    monkeypatch.setattr(link, "_connect", lambda: (next(attempts), connect())[1])
    for _ in range(100):
        with suppress(DeviceError):
            await link.open()
        await asyncio.sleep(0.03)
    assert next(attempts) == 3


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1:502", "tcp://", "tcp://host", "tcp://host:99999", "tcp://a..b:1", "tcp://me@host:1",
        "tcp://host:1/x", "tcp://host:1?baud=9600", "stream://x", "link://x", "serial:///dev/x?baud=1&baud=9600",
        "serial:///dev/x%00", "serial:///dev/x?parity=X", "prologix://host", "can://nothing/0",
    ],
)  # fmt: skip
def test_a_bad_address_is_refused_before_any_port_is_opened(address):
    with pytest.raises(ValueError):
        make_link(address)


@pytest.mark.parametrize(("size", "baud"), [(255, 4800), (255, 300), (1700, 9600), (1700, 1200)])
@pytest.mark.parametrize("numbered", [False, True])
@in_virtual_time
async def test_a_reply_that_is_still_arriving_is_awaited(size, baud, numbered):
    pieces = [piece for _ in range(size // 5) for piece in (b"12345", 5 * 10 / baud)]
    async with joined(make_link(TCP), Script({b"V?": [0.45, *pieces, b"\r"]})) as link:
        assert len(await ask(link, b"V?", 0.5, numbered=numbered)) == size


@pytest.mark.parametrize(("noise", "pause", "seconds"), [(b"x", 0.4, 0.6), (b"x" * 48, 0.05, 5), (b"xx", 0.07, 20.5)])
@in_virtual_time
async def test_noise_is_not_awaited_for_ever(noise, pause, seconds):
    async with joined(make_link(TCP), Script({b"V?": [noise, pause] * 1000})) as link:
        with pytest.raises(DeviceError, match="no valid reply"):
            await link.exchange(b"V?\r", lambda buffer: None, 0.5)
        assert now() <= seconds
