"""Real sockets on loopback. A filter on the device's socket stands in for a pulled cable."""

import asyncio
import ctypes
import socket
import struct
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from drivers.errors import DeviceError
from drivers.lines import take_line
from drivers.links.link import make_link
from tests.support.wires import Script, joined

ATTACH_FILTER, DETACH_FILTER = 26, 27


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        yield listening


def pull_cable(peer):
    drop_all = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0))
    peer.setsockopt(socket.SOL_SOCKET, ATTACH_FILTER, struct.pack("HL", 1, ctypes.addressof(drop_all)))


def undelivered(peer):
    """The bytes that the kernel still means to send to the device."""
    ends = [f"0100007F:{address[1]:04X}" for address in (peer.getpeername(), peer.getsockname())]
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    return sum(int(row[4].partition(":")[0], 16) for row in rows if row[1:3] == ends)


async def until_discarded(peer):
    async with asyncio.timeout(10):  # left to itself, the kernel tries for minutes
        while undelivered(peer):
            await asyncio.sleep(0.05)


@pytest.mark.parametrize("scheme", ["tcp", "prologix"])
@pytest.mark.parametrize("end", ["closed", "timed out", "closed after a command"])
async def test_what_was_sent_into_a_pulled_cable_is_discarded(scheme, end, server):
    link = make_link(f"{scheme}://127.0.0.1:{server.getsockname()[1]}")
    await link.open()
    with server.accept()[0] as peer:
        pull_cable(peer)
        if end == "closed after a command":
            await link.send(b"START\n")
            link.close()
        else:
            asking = asyncio.create_task(link.exchange(b"START\n", take_line, 60 if end == "closed" else 0.1))
            await asyncio.sleep(0)
            assert undelivered(peer)
            if end == "closed":
                link.close()
            with suppress(DeviceError):
                await asking
            await asyncio.sleep(0)
            assert end != "closed" or not undelivered(peer)
        await until_discarded(peer)
        link.close()


def test_what_a_killed_process_had_not_delivered_is_discarded(server):
    program = f"""
import asyncio, sys
from drivers.links.link import make_link
async def main():
    link = make_link("tcp://127.0.0.1:{server.getsockname()[1]}")
    await link.open()
    sys.stdin.readline()
    asyncio.get_running_loop().call_soon(lambda: print(flush=True))
    await link.exchange(b"START", lambda buffer: None, 60)
asyncio.run(main())
"""
    child = subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with child, server.accept()[0] as peer:
        pull_cable(peer)
        child.stdin.close()
        child.stdout.readline()
        before = undelivered(peer)
        child.kill()
        child.wait()
        assert (before, undelivered(peer)) == (5, 0)


@pytest.mark.parametrize("after_a_miss", [False, True])
async def test_a_command_just_before_an_orderly_close_arrives_though_its_first_packet_is_lost(after_a_miss, server):
    link = make_link(f"tcp://127.0.0.1:{server.getsockname()[1]}")
    await link.open()
    with server.accept()[0] as peer:
        if after_a_miss:
            with pytest.raises(DeviceError):
                await link.exchange(b"V?\n", take_line, 0.1)
            peer.recv(100)
        pull_cable(peer)
        await link.send(b"OFF\n")
        link.close()
        await asyncio.sleep(0)
        peer.setsockopt(socket.SOL_SOCKET, DETACH_FILTER, 0)
        peer.settimeout(10)
        assert peer.recv(100) == b"OFF\n"


async def test_on_a_serial_port_too():
    heard = asyncio.Event()
    async with joined(make_link("serial:///dev/null"), Script({b"OFF": lambda: heard.set() or []})) as link:
        await link.send(b"OFF\r")
        link.close()
        await asyncio.wait_for(heard.wait(), 10)


@pytest.mark.parametrize("end", ["timed out", "closed after a command"])
async def test_what_a_hung_serial_adapter_holds_is_discarded(end, monkeypatch):
    """A pty never holds bytes back, so the count and the flush of the port's queue are stand-ins."""
    import serial

    queue = []
    monkeypatch.setattr(serial.Serial, "out_waiting", property(lambda port: len(queue)))
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda port: queue.clear())
    async with joined(make_link("serial:///dev/null"), Script()) as link:
        link.trace = lambda way, data: queue.extend(data)
        if end == "timed out":
            with pytest.raises(DeviceError):
                await link.exchange(b"START\r", take_line, 0.01)
        else:
            await link.send(b"START\r")
            assert queue
            link.close()
        assert not queue
