"""Scans of several requests, some of which go unanswered. The stand-ins answer with the time, in hundredths."""

import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving
from tests.support.wires import in_virtual_time, now

PLACES = [0, 10, 20, 30]
PROTOCOLS = pytest.mark.parametrize("protocol", ["tcp", "rtu", "scpi"])


class Clock:
    def __init__(self, protocol, dead):
        self.protocol, self.dead, self.unanswered = protocol, set(dead), 0
        self._bank = Bank(framing=protocol)

    async def __call__(self, request, send):
        scpi = self.protocol == "scpi"
        place = int(request.strip(b"R?\n")) if scpi else request[9 if self.protocol == "tcp" else 3]
        if place in self.dead:
            self.unanswered += 1
        elif scpi:
            send(b"%d\n" % (now() * 100))
        else:
            self._bank.tables["holding"][place] = int(now() * 100) % 65536
            await self._bank(request, send)


@asynccontextmanager
async def clocked(protocol, dead=(), scheme="tcp", timeout=0.5):
    clock = Clock(protocol, dead)
    if protocol == "scpi":
        keys = {"driver": "scpi", "channels": {f"r{at}": {"query": f"R{at}?"} for at in PLACES}}
    else:
        keys = {"options": f"framing={protocol}", "channels": {f"r{at}": {"register": at} for at in PLACES}}
    async with driving(clock, scheme=scheme, timeout=timeout, **keys) as driver:
        yield driver, clock


async def scan(driver):
    """As the service does, which sets a device up again after a failure."""
    try:
        return await driver.read()
    except DeviceError as error:
        await driver.setup()
        return [error.reason] * len(driver.points)


def gaps(row):
    return {place: value for place, value in zip(PLACES, row, strict=True) if isinstance(value, str)}


def age(row):
    return max((now() - value / 100 for value in row if not isinstance(value, str)), default=0)


@pytest.mark.parametrize(("protocol", "scheme"), [("tcp", "tcp"), ("rtu", "serial")])
async def test_a_first_block_that_is_never_answered_does_not_blank_the_rest_on_a_real_port(protocol, scheme):
    async with clocked(protocol, [0], scheme, timeout=0.1) as (driver, _):
        for _ in range(20):
            if gaps(await scan(driver)) == {0: "timeout"}:
                return
    pytest.fail("the other blocks never came")


@PROTOCOLS
@pytest.mark.parametrize("dead", [[0], [10], [30], [0, 10, 20], [10, 30]], ids=str)
@in_virtual_time
async def test_unanswered_requests_cost_only_their_channels_and_little_of_the_link_and_come_back(protocol, dead):
    async with clocked(protocol, dead) as (driver, clock):
        rows = []
        while now() < 120:
            rows.append(await scan(driver))
            assert age(rows[-1]) < 0.4  # the timeout is 0.5
            await asyncio.sleep(1)
        assert any(len(gaps(row)) < 4 for row in rows[:2])  # before three failures make it offline
        assert all(gaps(row) == dict.fromkeys(dead, "timeout") for row in rows[3:])
        assert clock.unanswered * 0.5 < 0.1 * now()
        clock.dead.clear()
        await asyncio.sleep(30 * len(dead))
        assert [gaps(await scan(driver)) for _ in dead][-1] == {}


@PROTOCOLS
@pytest.mark.parametrize("dead", [[], [10]], ids=str)
@in_virtual_time
async def test_a_silent_device_costs_one_timeout_a_scan_and_is_whole_when_it_returns(protocol, dead):
    async with clocked(protocol, dead) as (driver, clock):
        for _ in range(4):
            await scan(driver)
        clock.dead, clock.unanswered = set(PLACES), 0
        for number in range(1, 10):
            with pytest.raises(DeviceError) as caught:
                await driver.read()
            assert (caught.value.reason, clock.unanswered) == ("timeout", number)
        clock.dead = set(dead)
        assert [gaps(await scan(driver)) for _ in range(2)][-1] == dict.fromkeys(dead, "timeout")


@PROTOCOLS
@in_virtual_time
async def test_one_lost_reply_costs_one_value_and_dates_no_other_late(protocol):
    async with clocked(protocol) as (driver, clock):
        await scan(driver)
        clock.dead = {20}
        row = await scan(driver)
        assert gaps(row) == {20: "timeout"} and age(row) < 0.4
        clock.dead = set()
        assert gaps(await scan(driver)) == {}


@in_virtual_time
async def test_a_reply_that_breaks_off_dates_no_other_value_late():
    clock = Clock("rtu", ())

    async def unit(request, send):
        await clock(request, (lambda reply: send(reply[:4])) if request[3] == 20 else send)

    channels = {f"r{at}": {"register": at} for at in PLACES}
    async with driving(unit, scheme="tcp", options="framing=rtu", channels=channels, timeout=0.5) as driver:
        for _ in range(4):
            row = await driver.read()
            assert gaps(row) == {20: "corrupt"} and age(row) < 0.4


@in_virtual_time
async def test_an_exponent_that_is_never_answered_costs_only_its_value():
    bank = Bank(framing="tcp", holding={0: 15, 1: 7, 500: 1})
    bank.before_read = lambda first, count: "silence" if first == 500 else None
    channels = {"x": {"register": 0, "exponent": {"register": 500}}, "y": {"register": 1}}
    async with driving(bank, scheme="tcp", channels=channels) as driver:
        with suppress(DeviceError):
            await driver.read()
        assert [await driver.read() for _ in range(3)] == [["timeout", 7]] * 3
