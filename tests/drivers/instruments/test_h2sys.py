"""Against frames built by hand, sent by python-can on its virtual bus."""

import asyncio
from contextlib import asynccontextmanager

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.instruments.h2sys import decode
from drivers.links.can import Frame
from tests.support.wires import device, in_virtual_time, scan

RUNNING, STOPPING = "85 00 00 00 06 11 00 00", "28 00 00 00 06 15 00 00"


@asynccontextmanager
async def fuel_cell():
    it = device("h2sys", "can://virtual/h2sys-test", channels={"enable": {"writable": True}})
    driver = it.make_driver(it.make_link())
    await driver.setup()
    with can.Bus("h2sys-test", "virtual", ignore_config=True) as bus:
        try:
            yield driver, bus
        finally:
            driver.link.close()


def say(bus, identifier, data, delay=0.0, **keys):
    message = can.Message(arbitration_id=identifier, data=bytes.fromhex(data), is_extended_id=False, **keys)
    asyncio.get_running_loop().call_later(delay, bus.send, message)


def commands(bus):
    return [(m.arbitration_id, m.is_extended_id, m.data.hex()) for m in iter(lambda: bus.recv(0), None)]


@in_virtual_time
async def test_frames_decode_and_other_nodes_are_ignored():
    async with fuel_cell() as (driver, bus):
        say(bus, 0x090, "06 83 07 F6")
        say(bus, 0x091, RUNNING, 0.001)
        say(bus, 0x666, "02 20 00", 0.002)
        say(bus, 0x092, "FF FF FF FF", 0.003)
        say(bus, 0x090, "FF FF", 0.004)
        say(bus, 0x090, "FF FF FF FF", 0.005, is_error_frame=True)
        assert await scan(driver) == {
            "voltage": 36.0072, "current": -0.6105, "temperature": -5, "pressure": 0.6, "state": 17, "faults": 0x2002,
            "leak": 1, "enable": 1,
        }  # fmt: skip
        assert commands(bus) == []


@in_virtual_time
async def test_a_fault_frame_that_never_comes_is_not_taken_for_no_fault():
    async with fuel_cell() as (driver, bus):
        say(bus, 0x091, RUNNING)
        row = await scan(driver)
        assert (row["state"], row["leak"]) == (17, "not_sent")


@in_virtual_time
async def test_start_is_sent_once_and_stop_until_it_shows():
    start, stop = (1, False, "0100000000000000"), (1, False, "0001000000000000")
    async with fuel_cell() as (driver, bus):
        say(bus, 0x091, RUNNING, 0.1)
        await driver.write("enable", 1)
        await driver.read()
        assert commands(bus) == [start]
        say(bus, 0x091, RUNNING, 0.1)
        with pytest.raises(DeviceError, match="not begun to stop"):
            await driver.write("enable", 0)
        await driver.read()
        assert commands(bus) == [stop, stop]
        say(bus, 0x091, STOPPING, 0.1)
        await driver.read()
        assert commands(bus) == []


@given(st.sampled_from([0x090, 0x091, 0x666, 0x001, 0x7FF]), st.binary(max_size=8), st.booleans())
def test_any_frame_survives_its_text_form_and_decodes_to_numbers(identifier, data, extended):
    frame = Frame(identifier, data, extended)
    assert Frame.parse(bytes(frame)) == frame
    assert all(isinstance(value, float) for value in decode(frame).values())


@in_virtual_time
async def test_a_start_that_no_node_has_heard_is_taken_out_of_the_queue(monkeypatch):
    """The virtual bus has no queue, so its flush is a stand-in that empties the other end."""
    async with fuel_cell() as (driver, bus):
        monkeypatch.setattr(type(bus), "flush_tx_buffer", lambda _: flushed.extend(commands(bus)))
        flushed = []
        with pytest.raises(DeviceError, match="no status"):
            await driver.write("enable", 1)
        assert flushed == [(1, False, "0100000000000000")]
