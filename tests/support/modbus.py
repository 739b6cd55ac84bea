"""For tests of Modbus drivers: a stand-in device that shares no code with ours, and our emulators on a port."""

import asyncio
import os
import struct
import tty
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from daq.rig.devices import load_device
from simulators.ports import bus
from tests.support.wires import Terminals, node

TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}


def rtu(body):
    """A frame with its CRC-16/MODBUS, worked out bit by bit."""
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return body + crc.to_bytes(2, "little")


def dump(path):
    """A `.regs` capture."""
    return {int(address): int(word, 16) for address, word in map(str.split, path.read_text().strip().splitlines())}


def words(first, data):
    return dict(enumerate((word for (word,) in struct.iter_unpack(">H", data)), first))


class Bank:
    """A stand-in device: it has these registers, and refuses any other."""

    def __init__(self, unit=1, framing="rtu", **tables):
        self.unit, self.framing = unit, framing
        self.tables = {name: dict(tables.get(name, {})) for name in TABLES.values()}
        self.reads, self.writes = [], []
        self.before_read = lambda first, count: None
        """May change registers, or return an exception code, or "silence"."""

    async def __call__(self, frame, send):
        body = {"rtu": lambda: frame[:-2], "tcp": lambda: frame[6:]}.get(
            self.framing, lambda: bytes.fromhex(frame[1:-4].decode())
        )()
        if (self.framing == "rtu" and rtu(body) != frame) or body[0] != self.unit:
            return
        if (pdu := self.answer(body[1:])) is None:
            return
        reply = body[:1] + pdu
        if self.framing == "tcp":
            send(frame[:4] + len(reply).to_bytes(2) + reply)
        elif self.framing == "rtu":
            send(rtu(reply))
        else:
            send(b":%s%02X\r\n" % (reply.hex().upper().encode(), -sum(reply) % 256))

    def answer(self, pdu):
        function, first, count = struct.unpack_from(">BHH", pdu)
        if function in TABLES:
            self.reads.append((first, count))
            table, code = self.tables[TABLES[function]], self.before_read(first, count)
            found = [table.get(address) for address in range(first, first + count)]
            if code or None in found:
                return None if code == "silence" else bytes((function | 0x80, code or 2))
            packed = sum(bool(bit) << at for at, bit in enumerate(found)).to_bytes((count + 7) // 8, "little")
            data = packed if function < 3 else struct.pack(f">{count}H", *found)
            return bytes((function, len(data))) + data
        table = self.tables["coil" if function == 5 else "holding"]
        changes = words(first, pdu[6:] if function == 16 else pdu[3:5])
        if changes.keys() - table.keys():
            return bytes((function | 0x80, 2))
        self.writes.append((first, *changes.values()))
        table.update(changes)
        return pdu[:5]


def replay(*exchanges):
    """A stand-in that knows only these (request, reply) pairs, in hex. Any other request is refused."""
    known = {bytes.fromhex(request): bytes.fromhex(reply) for request, reply in exchanges}

    async def answer(frame, send):
        send(known.get(frame) or rtu(bytes((frame[0], frame[1] | 0x80, 2))))

    return answer


@asynccontextmanager
async def listening(answer, scheme="serial"):
    """Calls `answer(request, send)` for each request on a pty or a socket, and yields the link."""
    loop, tasks = asyncio.get_running_loop(), []

    def arrived(data, send):
        tasks.append(loop.create_task(answer(data, send)))

    class Client(asyncio.Protocol):
        def connection_made(self, transport):
            self.transport = transport
            closers.append(transport.abort)

        def data_received(self, data):
            arrived(data, self.transport.write)

    if scheme == "tcp":
        server = await loop.create_server(Client, "127.0.0.1", 0)
        closers, target = [server.close], f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    else:
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        loop.add_reader(ours, lambda: arrived(os.read(ours, 4096), lambda data: os.write(ours, data)))
        closers = [lambda: loop.remove_reader(ours), lambda: os.close(ours), lambda: os.close(theirs)]
        target = os.ttyname(theirs)
    try:
        yield f"{scheme}://{target}"
    finally:
        for close in closers:
            close()
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
        await asyncio.sleep(0)


def make_driver(driver, link, shared=None, **keys):
    """As a rig file would make it. Patient by default, for a busy machine."""
    device = load_device("device", {"driver": driver, "link": link, "timeout": 5} | keys, Path())
    return device.make_driver(shared or device.make_link())


@asynccontextmanager
async def driving(answer, driver="modbus", *, scheme="serial", options="", **keys):
    """A real driver, on a real link to a stand-in."""
    async with listening(answer, scheme) as link:
        made = make_driver(driver, f"{link}?{options}", **keys)
        try:
            yield made
        finally:
            made.link.close()


@asynccontextmanager
async def emulating(driver, signals, *, scheme="tcp", options="", **keys):
    """A real driver and its emulator, on a port that any client may use. The emulator is `driver.emulator`."""
    made = make_driver(driver, f"{scheme}://{'127.0.0.1:1' if scheme == 'tcp' else '/dev/none'}?{options}", **keys)
    served = node(made, Terminals(signals))
    made.emulator = served.emulator
    async with bus.serve(made.link, [served]) as made.link.target:
        try:
            yield made
        finally:
            made.link.close()
