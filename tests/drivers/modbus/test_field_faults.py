"""Faults that users of other loggers meet, over real ptys and sockets."""

import asyncio
import time

import pytest

from drivers.bus_search.search import Search
from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving, listening, make_driver, rtu
from tests.support.wires import scan

X = {"x": {"register": 0}}
SETPOINT = {"x": {"register": 16, "type": "i16", "writable": True, "min": -100, "max": 100, "safe": 0}}


async def reason(awaitable):
    with pytest.raises(DeviceError) as caught:
        await awaitable
    return caught.value.reason


async def test_a_late_tcp_reply_is_counted_and_dropped():
    requests = []

    async def device(request, send):
        requests.append(request)
        if len(requests) == 2:
            for asked, value in zip(requests, (230, 5000), strict=True):
                send(asked[:4] + b"\0\x05\x01\x03\x02" + value.to_bytes(2))

    async with driving(device, scheme="tcp", channels=X, timeout=0.5) as driver:
        assert await reason(driver.read()) == "timeout"
        assert await driver.read() == [5000]
        assert driver.link.dropped == 1


@pytest.mark.parametrize("when", ["just after the timeout", "after the next request"])
async def test_a_late_rtu_reply_is_not_taken_for_the_next_read(when):
    late, timed_out = bytes.fromhex("01 03 02 00 E6 39 CE"), asyncio.Event()
    owed = [late] * (when == "after the next request")

    async def device(request, send):
        if request == bytes.fromhex("01 03 00 00 00 01 84 0A"):
            await timed_out.wait()
            send(b"" if owed else late)
        else:
            send(b"".join(owed) + bytes.fromhex("01 03 02 13 88 B5 12"))
            owed.clear()

    async with driving(device, channels=X, timeout=0.2) as first:
        second = make_driver("modbus", str(first.link), first.link, channels={"x": {"register": 16}}, timeout=0.2)
        assert await reason(first.read()) == "timeout"
        timed_out.set()
        for _ in range(10):
            try:
                assert await second.read() == [5000]
                return
            except DeviceError:
                continue  # a gap is allowed, and 230 is not
    pytest.fail("register 16 never came")


async def test_a_silent_unit_costs_its_neighbours_no_scan_and_returns_unaided():
    banks = {unit: Bank(unit, holding={0: 100 * unit}) for unit in (1, 2, 3)}
    banks[2].before_read = lambda first, count: "silence"

    async def line(request, send):
        await banks[request[0]](request, send)

    async with driving(line, channels=X) as one:
        two, three = (
            make_driver("modbus", str(one.link), one.link, channels=X, address=unit, timeout=timeout)
            for unit, timeout in ((2, 0.3), (3, 5))
        )
        for _ in range(2):
            assert await asyncio.gather(one.read(), reason(two.read()), three.read()) == [[100], "timeout", [300]]
        banks[2].before_read = lambda first, count: None
        assert await asyncio.gather(one.read(), two.read(), three.read()) == [[100], [200], [300]]


def echoing(bank):
    """Returns what is sent, and for a read the reply too, in chunks of 3, 7 and 5 bytes."""

    async def adapter(request, send):
        pieces = [request]
        if request[1] == 3:
            await bank(request, pieces.append)
        stream = b"".join(pieces)
        for chunk in (stream[:3], stream[3:10], stream[10:]):
            send(chunk)
            await asyncio.sleep(0.005)

    return adapter


async def test_with_echo_set_a_read_is_right_and_a_write_that_gets_only_its_echo_times_out():
    async with driving(echoing(Bank(holding={16: 23})), options="echo=true", channels=SETPOINT, timeout=0.5) as driver:
        assert await driver.read() == [23]
        assert await reason(driver.write("x", 5)) == "timeout"


async def test_an_echo_that_is_not_set_is_named():
    async with driving(echoing(Bank(holding={16: 23})), channels=SETPOINT) as driver:
        with pytest.raises(DeviceError, match="add echo=true"):
            await driver.read()


async def test_a_device_that_needs_time_after_connecting_and_between_requests_gets_it():
    bank, moments = Bank(framing="tcp", holding={0: 230}), []

    async def device(request, send):
        moments.append(time.monotonic())
        await bank(request, send)

    async with driving(device, scheme="tcp", options="settle=1.5s&gap=25ms", channels=X) as driver:
        start = time.monotonic()
        assert [await driver.read() for _ in range(3)] == [[230]] * 3
    assert moments[0] - start >= 1.5
    assert min(moments[1] - moments[0], moments[2] - moments[1]) >= 0.025


@pytest.mark.parametrize(("busy", "second"), [(1, [230]), (2, "busy")])
async def test_a_busy_reply_is_a_retry_or_a_gap_and_never_a_zero(busy, second):
    good = bytes.fromhex("01 03 02 00 E6 39 CE")
    replies = iter([good, *[bytes.fromhex("01 83 06 C1 32")] * busy, good, good])

    async def device(request, send):
        send(next(replies))

    async with driving(device, channels=X) as driver:
        assert await driver.read() == [230]
        assert await (reason(driver.read()) if second == "busy" else driver.read()) == second
        assert await driver.read() == [230]


@pytest.mark.parametrize("max_gap", [0, 5])
async def test_channels_around_a_refused_register_are_all_read(max_gap):
    bank = Bank(holding={100: 1, 102: 2, 103: 3})
    channels = {f"r{address}": {"register": address} for address in (103, 100, 102)}
    async with driving(bank, channels=channels, max_gap=max_gap) as driver:
        assert await driver.read() == [3, 1, 2]
        bank.reads.clear()
        assert await driver.read() == [3, 1, 2]
    assert bank.reads == [(100, 1), (102, 2)]


async def test_a_refused_register_between_a_value_and_its_exponent_is_read_around():
    channels = {"x": {"register": 100, "exponent": {"register": 102}}, "absent": {"register": 104}}
    async with driving(Bank(holding={100: 15, 102: 2}), channels=channels, max_gap=5) as driver:
        assert [await driver.read() for _ in range(2)] == [[1500, "refused"]] * 2


async def test_a_device_that_refuses_everything_while_it_starts_is_not_read_piecemeal_afterwards():
    bank = Bank(holding=dict.fromkeys(range(4), 7))
    bank.before_read = lambda first, count: 4
    async with driving(bank, channels={f"r{at}": {"register": at} for at in range(4)}) as driver:
        assert await reason(driver.read()) == "fault"
        bank.before_read, bank.reads = lambda first, count: None, []
        assert await driver.read() == [7] * 4
    assert bank.reads == [(0, 4)]


async def test_a_negative_value_is_written_and_one_that_does_not_fit_sends_nothing():
    sent = []

    async def device(request, send):
        sent.append(request)
        send(request)

    async with driving(device, channels=SETPOINT) as driver:
        await driver.write("x", -100)
        assert await reason(driver.write("x", 40000)) == "refused"
    assert sent == [bytes.fromhex("01 06 00 10 FF 9C C9 96")]


@pytest.mark.parametrize("reply", ["01 06 00 10 00 06", "01 06 00 11 00 05", "01 03 02 00 05"])
async def test_a_write_is_not_confirmed_by_any_other_reply(reply):
    async def device(request, send):
        send(rtu(bytes.fromhex(reply)))

    async with driving(device, channels=SETPOINT) as driver:
        assert await reason(driver.write("x", 5)) == "corrupt"


async def test_a_value_far_from_its_exponent_is_missing_when_the_exponent_moves_during_the_scan():
    bank = Bank(holding={0: 1500, 500: 0xFFFF})
    async with driving(bank, channels={"x": {"register": 0, "exponent": {"register": 500}, "offset": 1}}) as driver:
        assert await driver.read() == [151]
        bank.before_read = lambda first, count: bank.tables["holding"].update({0: 150, 500: 0} if first == 0 else {})
        assert await driver.read() == ["unstable"]
        assert await driver.read() == [151]


@pytest.mark.parametrize(("scheme", "framing"), [("tcp", "rtu"), ("tcp", "ascii"), ("serial", "ascii")])
async def test_every_table_is_read_and_written_in_the_other_framings(scheme, framing):
    bank = Bank(framing=framing, holding={0: 0, 1: 0}, input={0: 173}, coil={0: 0}, discrete={8: 0, 9: 1})
    channels = {
        "rate": {"register": 0, "type": "f32", "writable": True, "min": 0, "max": 100, "safe": 0},
        "volts": {"table": "input", "register": 0, "scale": 0.1},
        "on": {"table": "coil", "register": 0, "writable": True, "safe": 0},
        "low": {"table": "discrete", "register": 8},
        "high": {"table": "discrete", "register": 9},
    }
    async with driving(bank, scheme=scheme, options=f"framing={framing}", channels=channels) as driver:
        await driver.write("rate", 80)
        await driver.write("on", 1)
        assert await scan(driver) == {"rate": 80, "volts": 17.3, "on": 1, "low": 0, "high": 1}
    assert bank.writes == [(0, 0x42A0, 0), (0, 0xFF00)]


async def test_the_broadcast_address_is_refused_on_a_serial_line():
    async with listening(Bank()) as link:
        with pytest.raises(Exception, match="broadcast"):
            make_driver("modbus", link, channels=X, address=0)


def answering_as(unit):
    async def device(request, send):
        send(request[:4] + bytes((0, 5, unit, 3, 2, 0, 230)))

    return device


@pytest.mark.parametrize("unit", [2, 0, 255])
async def test_a_tcp_reply_from_another_unit_is_no_value_and_leaves_the_connection_to_the_others(unit):
    async with driving(answering_as(unit), scheme="tcp", channels=X) as driver:
        with pytest.raises(DeviceError, match=f"unit {unit} answered a request to unit 1") as caught:
            await driver.read()
        assert caught.value.reason == "corrupt" and driver.link.connected


@pytest.mark.parametrize("address", [0, 255])
async def test_a_tcp_server_that_is_asked_as_itself_may_answer_with_its_own_unit(address):
    async with driving(answering_as(7), scheme="tcp", channels=X, address=address) as driver:
        assert await driver.read() == [230]


async def test_a_search_suggests_the_unit_under_which_a_tcp_server_answers():
    async with listening(answering_as(0), "tcp") as link:
        assert [found.keys["address"] for found in await Search(f"{link}?framing=tcp", [1, 2], 1).run()] == [0]
