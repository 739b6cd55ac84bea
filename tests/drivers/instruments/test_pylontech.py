from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.frames.pylontech import Frame, parse_modules, take_frame
from tests.support.wires import Script, Terminals, device, in_pieces, in_virtual_time, node, now, scan, scripted

ALL, LIMITS = b"~20024642E002FFFD09", b"~20024692E00202FD2E"


@pytest.fixture
def capture(field_data):
    return lambda name: (field_data / f"captures/pylontech/{name}.bin").read_bytes()


@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_a_stack_of_three_decodes_with_discharge_positive(capture, link):
    script = Script({ALL: capture("us2000_3_modules"), LIMITS: capture("up2500_limits")})
    async with scripted(device("pylontech", link, modules=3, timeout=60), script) as driver:
        row = await scan(driver)
    assert [row[f"module{n}_voltage"] for n in (1, 2, 3)] == [49.545, 49.52, 49.504]
    assert [row[f"module{n}_current"] for n in (1, 2, 3)] == [2.6, 2.5, 2.7]
    assert [row[name] for name in ("current", "soc", "capacity", "modules")] == [7.8, 67, 150, 3]
    assert row["power"] == pytest.approx(49.545 * 2.6 + 49.52 * 2.5 + 49.504 * 2.7)
    assert script.requests == [ALL, LIMITS]


@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_a_large_module_that_answers_only_for_itself_decodes_with_its_limits(capture, link):
    refusals = {ALL: bytes(Frame(2, 6, b"")), bytes(Frame(3, 0x42, b"\3"))[:-1]: bytes(Frame(3, 0x90, b""))}
    script = Script({b"~20024642E00202FD33": capture("up2500_single"), LIMITS: capture("up2500_limits"), **refusals})
    async with scripted(device("pylontech", link, timeout=60), script) as driver:
        row = await scan(driver)
        assert await scan(driver) == row
    assert [row[name] for name in ("voltage", "current", "temperature", "capacity")] == [26.638, 0.6, 21, 111]
    assert row["soc"] == pytest.approx(100 * 95.46 / 111)
    assert list(row.values())[-6:] == [28.4, 23.2, 55.5, 55.5, 1, 1]
    assert script.requests.count(ALL) == 1


def stack(count, **values):
    it = device("pylontech", modules=count)
    typical = {entry.name: entry.point.typical for entry in it.points if entry.point.typical is not None}
    return node(it.make_driver(None), Terminals(typical | values)).emulator


@in_virtual_time
async def test_a_stack_that_has_lost_a_module_gives_no_sums_and_missing_limits_are_asked_for_once():
    script = Script({ALL: stack(2).answer(bytearray(ALL + b"\r"))})
    async with scripted(device("pylontech", modules=3), script) as driver:
        await driver.read()
        row = await scan(driver)
    assert (row["modules"], row["current"], row["module1_voltage"]) == (2, "module_count", "module_count")
    assert script.requests.count(LIMITS) == 1


@in_virtual_time
async def test_the_limits_are_read_even_where_the_measurements_cannot_be():
    async with scripted(device("pylontech"), Script({LIMITS: b"~20024600B014026EF05AA0022BFDD5C0F915\r"})) as driver:
        row = await scan(driver)
    assert (row["voltage"], row["charge_voltage_limit"]) == ("timeout", 28.4)


@in_virtual_time
async def test_modules_are_found_one_by_one_where_the_stack_is_silent():
    emulator = stack(3, current=-30, capacity=300, temperature=-5)
    requests = [bytes(Frame(address, 0x42, bytes([address]))) for address in (2, 3, 4)]
    script = Script({request[:-1]: emulator.answer(bytearray(request)) for request in requests})
    async with scripted(device("pylontech", only=["current", "temperature", "capacity", "modules"]), script) as driver:
        assert await driver.read() == await driver.read() == [-30, -5, 300, 3]


@pytest.mark.parametrize("asked", [ALL, b"~20024642E00202FD33"], ids=["no limits", "no second module"])
@in_virtual_time
async def test_measurements_are_not_from_before_a_wait_for_a_reply_that_never_came(asked):
    times, reply = [], stack(1).answer(bytearray(asked + b"\r"))
    script = Script({asked: lambda: times.append(now()) or reply})
    only = ["voltage", *["charge_allowed"] * (asked == ALL)]
    async with scripted(device("pylontech", only=only), script) as driver:
        assert (await driver.read())[0] == 49.5
        assert now() - times[-1] < 0.1


@given(st.binary(max_size=40), st.binary(max_size=300), st.lists(st.integers(1, 50), min_size=1))
def test_a_frame_is_found_after_noise_in_any_pieces(noise, info, sizes):
    buffer, found = bytearray(), []
    for piece in in_pieces(noise + bytes(Frame(2, 0, info)), sizes):
        buffer += piece
        found += filter(None, [take_frame(buffer)])
    assert found == [(2, 0, info)]


@given(st.integers(0, 32), st.integers(1, 255))
def test_one_altered_byte_loses_the_frame(at, bits):
    data = bytearray(b"~20024600B014026EF05AA0022BFDD5C0F915\r")
    data[at] ^= bits
    with suppress(DeviceError):
        assert take_frame(data) is None


@given(st.binary(max_size=120))
def test_any_measurements_give_whole_modules_or_a_device_error(info):
    with suppress(DeviceError):
        assert all(module.cells and module.temperatures for module in parse_modules(info))


@in_virtual_time
async def test_one_lost_reply_is_not_taken_for_the_end_of_the_stack():
    emulator = stack(3, current=-30)
    requests = [bytes(Frame(address, 0x42, bytes([address]))) for address in (2, 3, 4)]
    script = Script({request[:-1]: emulator.answer(bytearray(request)) for request in requests})
    lost, reply = [[]], script.replies[requests[1][:-1]]
    script.replies[requests[1][:-1]] = lambda: lost.pop() if lost else reply
    async with scripted(device("pylontech", only=["current", "modules"]), script) as driver:
        assert await driver.read() == [-30, 3]


@in_virtual_time
async def test_sixteen_modules_are_read_at_9600_baud():
    reply = stack(16).answer(bytearray(ALL + b"\r"))
    script = Script({ALL: [piece for chunk in in_pieces(reply, [32]) for piece in (chunk, 32 / 960)]})
    async with scripted(device("pylontech", only=["modules"]), script) as driver:
        assert await driver.read() == [16] and now() > driver.settings.timeout
