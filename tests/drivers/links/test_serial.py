"""Serial links, on real ptys."""

import asyncio
import os
from contextlib import suppress

import pytest

from drivers.errors import DeviceError
from drivers.lines import take_line
from drivers.links.link import make_link
from simulators.ports.serial import behind_pty
from tests.support.wires import Script, joined


async def test_a_port_that_vanishes_in_mid_frame_is_found_again_through_its_symlink(tmp_path, caplog):
    path = tmp_path / "by-id"
    link, half = make_link(f"serial://{path}"), asyncio.Event()
    link.trace = lambda way, data: way == "<" and half.set()
    files = len(os.listdir("/proc/self/fd"))
    async with behind_pty(Script({b"V?": b"12."}), str(path)):
        asking = asyncio.create_task(link.exchange(b"V?\r", take_line, 60))
        await half.wait()
    with pytest.raises(DeviceError) as caught:
        await asking
    assert caught.value.reason == "offline"
    with pytest.raises(DeviceError, match="is the adapter plugged in"):
        await link.open()
    async with behind_pty(Script(), None), behind_pty(Script({b"V?": b"50\r"}), str(path)):
        while not link.connected:
            with suppress(DeviceError):
                await link.open()
            await asyncio.sleep(0.05)
        assert await link.exchange(b"V?\r", take_line, 60, peer="new") == "50"
        link.close()
    assert not caplog.records and len(os.listdir("/proc/self/fd")) == files


async def test_a_port_has_one_owner_and_is_free_as_soon_as_it_is_closed():
    async with joined(make_link("serial:///dev/null?parity=e"), Script({b"V?": b"1\r"})) as link:
        await link.open()
        with pytest.raises(DeviceError, match="another program has it open"):
            await make_link(f"serial://{link.target}").open()
        link.close()
        assert await link.exchange(b"V?\r", take_line, 60) == "1"


async def test_a_file_that_is_no_port_is_refused_and_left_alone(tmp_path):
    (file := tmp_path / "notes").write_text("mine")
    with pytest.raises(DeviceError, match="not a usable serial port"):
        await make_link(f"serial://{file}").send(b"V?\r")
    assert file.read_text() == "mine"
