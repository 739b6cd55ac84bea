"""An RTU reply that comes long after its request, in place of another. In virtual time."""

import asyncio
from contextlib import asynccontextmanager, suppress
from itertools import count
from random import Random

import pytest

from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving
from tests.support.wires import in_virtual_time, now

ADDRESSES = [100, 200, 300]


@asynccontextmanager
async def behind_a_modem(deliver, value=lambda address: address):
    """`deliver(n, reply, send)` passes on the reply to request n."""
    bank, numbers = Bank(holding=dict.fromkeys(ADDRESSES, 0)), count()
    bank.before_read = lambda first, count: bank.tables["holding"].update({first: value(first)})

    async def line(request, send):
        await bank(request, (replies := []).append)
        await deliver(next(numbers), replies[0], send)

    channels = {f"r{address}": {"register": address} for address in ADDRESSES}
    async with driving(line, scheme="tcp", options="framing=rtu", channels=channels, timeout=0.5) as driver:
        driver.link.reopen_after = 1000  # as on a serial line
        yield driver, bank


async def scans(driver, seconds, period=1.0):
    rows, end = [], now() + seconds
    while now() < end:
        with suppress(DeviceError):
            rows.append(await driver.read())
        await asyncio.sleep(period)
    return rows


def errors(rows):
    pairs = [pair for row in rows for pair in zip(row, ADDRESSES, strict=True)]
    return [abs(value - true) for value, true in pairs if not isinstance(value, str)]


@pytest.mark.parametrize("noise", [0, 5])
@pytest.mark.parametrize("true_reply", ["follows", "is lost"])
@pytest.mark.parametrize("lateness", [4.2, 30, 900])
@in_virtual_time
async def test_however_late_it_gives_no_other_registers_value(lateness, true_reply, noise):
    held, random = [], Random(1)

    async def deliver(number, reply, send):
        if number == 4:
            return held.append((now(), reply))
        if held and now() - held[0][0] > lateness and abs(reply[4] - held[0][1][4]) > 20:
            send(held.pop()[1])
            if true_reply == "is lost":
                return None
        await asyncio.sleep(0.04)
        return send(reply)

    async with behind_a_modem(deliver, lambda address: address + random.randint(0, noise)) as (driver, _):
        rows = await scans(driver, 1.2 * lateness + 10, period=max(1, lateness / 30))
    assert not held and max(errors(rows)) <= noise and len(errors(rows[-3:])) == 9


@pytest.mark.parametrize("seed", range(4))
@in_virtual_time
async def test_nor_when_one_reply_in_eight_is_seconds_late(seed):
    random = Random(seed)

    async def deliver(number, reply, send):
        await asyncio.sleep(random.uniform(4, 12) if random.random() < 1 / 8 else 0.04)
        send(reply)

    async with behind_a_modem(deliver, lambda address: address + random.randint(0, 3)) as (driver, _):
        found = errors(await scans(driver, 400, period=0.2))
    assert max(found) <= 3 and len(found) > 100


@in_virtual_time
async def test_nor_the_same_registers_old_value():
    held, level = [], [20]

    async def deliver(number, reply, send):
        if number == 3:
            held.append(reply)
        else:
            send(held.pop() if held and now() > 40 and bank.reads[-1][0] == 100 else reply)

    async with behind_a_modem(deliver, lambda address: level[0]) as (driver, bank):
        await scans(driver, 20)
        level[0] = 95
        assert {tuple(row) for row in await scans(driver, 30)} == {(95, 95, 95)} and not held


@in_virtual_time
async def test_a_reply_that_was_lost_for_good_costs_few_more_requests_and_hides_no_step():
    random, step = Random(2), [0]

    async def deliver(number, reply, send):
        if number != 60:
            send(reply)

    async with behind_a_modem(deliver, lambda address: address + step[0] + round(random.gauss(0, 5))) as (driver, bank):
        await scans(driver, 30)
        bank.reads.clear()
        assert len(rows := await scans(driver, 200)) == 200 and len(bank.reads) < 1.1 * 3 * len(rows)
        step[0] = 1000
        assert min(await driver.read()) > 1000


@in_virtual_time
async def test_nor_when_a_tcp_gateway_that_gave_it_up_hands_it_to_a_later_request():
    bank = Bank(framing="tcp", holding={address: address for address in ADDRESSES})

    def gateway(first, count):
        bank.tables["holding"][300] = 200 if len(bank.reads) in (20, 21, 22) and not swapped else 300
        if first == 300 and bank.tables["holding"][300] == 200:
            swapped.append(True)
        return 11 if len(bank.reads) == 5 else None

    bank.before_read, swapped = gateway, []
    channels = {f"r{address}": {"register": address} for address in ADDRESSES}
    async with driving(bank, scheme="tcp", channels=channels) as driver:
        assert max(errors(await scans(driver, 20))) == 0 and swapped
