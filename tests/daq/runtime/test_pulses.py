"""An operator's start, through the whole service, while its device is busy with a scan."""

import asyncio
import struct

import pytest

from daq.rig.load import load_rig
from daq.runtime.service import Service
from tests.recording import until

RIG = """
name = "stack"

[devices.stack]
driver = "modbus"
link = "tcp://127.0.0.1:{port}"
period = "0.1s"
timeout = "20s"
max_age = "60s"
channels.heat = {{ register = 0 }}
channels.start = {{ table = "coil", register = 1, writable = true, pulse = true, safe = 0 }}
channels.stop = {{ table = "coil", register = 2, writable = true, pulse = true, safe = 1 }}

[interlocks.hot]
when = "stack.heat > 5"
set = {{ "stack.stop" = 1 }}
"""


class Stack:
    """A stand-in that answers a scan only while `free` is set."""

    def __init__(self):
        self.heat, self.pulses, self.busy, self.free = 0, [], False, asyncio.Event()
        self.free.set()

    async def answer(self, reader, writer):
        while request := await reader.read(12):
            number, unit, function, register = struct.unpack(">H4xBBH2x", request)
            if function == 5:
                self.pulses.append({1: "start", 2: "stop"}[register])
                reply = request[7:]
            else:
                self.busy = not self.free.is_set()
                await self.free.wait()
                reply = struct.pack(">BBH", 3, 2, self.heat) if function == 3 else bytes([1, 1, 0])
            writer.write(struct.pack(">HHHB", number, 0, len(reply) + 1, unit) + reply)
        writer.close()


@pytest.mark.parametrize("then", ["nothing", "a trip", "a hold", "the end"])
async def test_a_start_is_sent_unless_a_stop_overtakes_it(tmp_path, then):
    stack = Stack()
    async with await asyncio.start_server(stack.answer, "127.0.0.1", 0) as server:
        (tmp_path / "stack.toml").write_text(RIG.format(port=server.sockets[0].getsockname()[1]))
        service = Service(load_rig(tmp_path / "stack.toml"))
        running = asyncio.create_task(service.run())
        await until(lambda: stack.pulses and service.engine.interlocks["hot"].state == "clear")
        stack.free.clear()
        await until(lambda: stack.busy)
        stack.pulses.clear()
        assert service.operate(service.desk.set, key="stack.start", value=1, who="a test") is None
        if then == "a trip":
            stack.heat = 9
        elif then == "a hold":
            service.operate(service.desk.stop, stopped=True, who="a test")
        elif then == "the end":
            service.stop("the test is over")
        stack.free.set()
        await until(lambda: stack.pulses and service.deliveries["stack.start"].confirmed)
        service.stop("the test is over")
        await running
    assert ("start" in stack.pulses) == (then == "nothing")
    assert stack.pulses[-1] == "stop"
