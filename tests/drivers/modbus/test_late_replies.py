"""Replies that come late on a line whose frames carry no number. Each register of the stand-in holds its address."""

import asyncio
from contextlib import suppress
from itertools import count

import pytest

from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving, make_driver
from tests.support.wires import in_virtual_time, now

ADDRESSES = [100, 200, 300]
CHANNELS = {f"r{address}": {"register": address} for address in ADDRESSES}
KINDS = ["drops while busy", "queues", "overtakes"]


def slow_line(kind, delay):
    """Unit 1 takes `delay(n)` seconds over its request n. Unit 2 is prompt."""
    banks = {unit: Bank(unit, holding={address: address for address in ADDRESSES}) for unit in (1, 2)}
    numbers, busy = count(), asyncio.Lock()

    async def line(request, send):
        if request[0] == 2:
            await asyncio.sleep(0.01)
        elif kind == "overtakes":
            await asyncio.sleep(delay(next(numbers)))
        elif kind == "drops while busy" and busy.locked():
            return
        else:
            async with busy:
                await asyncio.sleep(delay(next(numbers)))
        await banks[request[0]](request, send)

    return line


async def scans(driver, seconds, pause=0.0):
    rows, end = [], now() + seconds
    while now() < end:
        with suppress(DeviceError):
            rows.append(await driver.read())
        await asyncio.sleep(pause)
    return rows


def wrong(rows):
    return [
        row for row in rows if any(v != true for v, true in zip(row, ADDRESSES, strict=True) if isinstance(v, float))
    ]


async def poll(kind, delay, seconds, *, shared):
    keys = {"channels": CHANNELS, "timeout": 1}
    async with driving(slow_line(kind, delay), scheme="tcp", options="framing=rtu", **keys) as driver:
        if shared:
            await make_driver("modbus", f"{driver.link}?framing=rtu", driver.link, address=2, **keys).read()
        driver.link.reopen_after = 1000  # as on a serial line, where nothing discards what is on its way
        return await scans(driver, seconds)


@pytest.mark.parametrize("scheme", ["serial", "tcp"])
async def test_the_reply_that_a_busy_unit_owes_is_not_taken_for_the_request_that_it_dropped(scheme):
    bank, owed = Bank(holding={address: address for address in ADDRESSES}), []

    async def unit(request, send):
        if len(bank.reads) == 1 and not owed:
            await bank(request, owed.append)
        elif owed:
            send(owed.pop())
        else:
            await bank(request, send)

    async with driving(unit, scheme=scheme, options="framing=rtu", channels=CHANNELS, timeout=0.1) as driver:
        rows = []
        for _ in range(30):
            with suppress(DeviceError):
                rows.append(await driver.read())
            if ADDRESSES in rows:
                break
    assert rows[-1] == ADDRESSES and not wrong(rows)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("lateness", [1.1, 2.01, 2.5, 3.3, 4.5, 5.0, 7.7])
@in_virtual_time
async def test_one_late_reply_gives_no_wrong_value_and_scans_go_on(kind, shared, lateness):
    rows = await poll(kind, lambda n: lateness if n == 4 else 0.047, 16, shared=shared)
    assert not wrong(rows) and rows[-1] == ADDRESSES


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("lateness", [1.1, 2.01, 2.5, 3.3, 4.05, 5.0])
@in_virtual_time
async def test_a_unit_that_turns_slow_for_good_gives_only_gaps(kind, shared, lateness):
    rows = await poll(kind, lambda n: lateness if n >= 3 else 0.047, 100, shared=shared)
    assert rows == [ADDRESSES]


@in_virtual_time
async def test_a_write_after_a_miss_is_sent_once():
    bank = Bank(holding={0: 0})
    bank.before_read = lambda first, count: "silence"
    channels = {"x": {"register": 0, "writable": True, "min": 0, "max": 9, "safe": 0}}
    async with driving(bank, scheme="tcp", options="framing=rtu", channels=channels) as driver:
        with pytest.raises(DeviceError):
            await driver.read()
        await driver.write("x", 5)
    assert bank.writes == [(0, 5)]
