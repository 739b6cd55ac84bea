"""Starts and stops that must wait for their device: through the whole service, and on a line in virtual time."""

import asyncio
import random
import struct

import pytest

from daq.rig.load import load_rig
from daq.service.service import Service
from simulators.faults import Fault
from testbed.recording import until
from tests.support.shared_line import lose_replies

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
        assert service.operate(service.operator.set, key="stack.start", value=1, who="a test") is None
        if then == "a trip":
            stack.heat = 9
        elif then == "a hold":
            service.operate(service.operator.hold_safe, held=True, who="a test")
        elif then == "the end":
            service.stop("the test is over")
        stack.free.set()
        await until(lambda: stack.pulses and service.engine.guard.outputs["stack.start"].state != "wanted")
        service.stop("the test is over")
        await running
    assert ("start" in stack.pulses) == (then == "nothing")
    assert stack.pulses[-1] == "stop"


def pulses(*safe_values):
    """Makes the first unit's `level` and `enable` momentary commands."""
    return {
        f"a__channels__{name}": {"register": at, "type": "bool", "writable": True, "pulse": True, "safe": safe}
        for at, (name, safe) in enumerate(zip(("level", "enable"), safe_values, strict=True))
    }


@pytest.mark.parametrize("by", ["a trip", "a trip that holds only the start", "the operator", "the shutdown"])
def test_a_start_that_is_still_waiting_never_follows_a_stop(line, by):
    async def story(rig):
        await asyncio.sleep(0.5)
        rig.pollers["a"].want("level", 1)
        if by == "the shutdown":
            assert await rig.shut_down() == {}
        elif by.endswith("start"):
            rig.pollers["a"].want("level", 0, urgent=True)
        else:
            rig.pollers["a"].want("enable", 1, urgent=by == "a trip")
        await asyncio.sleep(3)
        assert [name for _, name, _ in rig.units["a"].writes] == ["enable"] * (not by.endswith("start"))
        assert rig.events == [("write", "a.level")]

    line(story, **pulses(0, 1))


@pytest.mark.parametrize("order", [("level", "enable"), ("enable", "level")])
def test_pulses_are_sent_in_the_order_in_which_they_were_asked_for(line, order):
    async def story(rig):
        await asyncio.sleep(0.9)
        rig.nodes["b"].inject(Fault("silence"))  # which keeps the line busy
        await asyncio.sleep(0.2)
        rig.pollers["a"].want("level", 1)
        await asyncio.sleep(0.1)
        for name in order:
            rig.pollers["a"].want(name, 1)
            await asyncio.sleep(0.1)
        await asyncio.sleep(3)
        assert tuple(name for _, name, _ in rig.units["a"].writes[-2:]) == order

    line(story, **pulses(0, 0))


def sent(rig):
    return [value if name == "level" else name for _, name, value in rig.units["a"].writes]


def test_commands_of_one_register_queue_and_its_stop_outlasts_an_outage(line):
    async def story(rig):
        await asyncio.sleep(0.5)
        for command in (3, 1):
            rig.pollers["a"].want("level", command)
        await asyncio.sleep(1)
        rig.nodes["a"].inject(Fault("silence"))
        await asyncio.sleep(2)
        for command in (2, 3):
            rig.pollers["a"].want("level", command)
        await asyncio.sleep(30)
        rig.nodes["a"].inject(None)
        await asyncio.sleep(15)
        assert sent(rig) == [3, 1, 2]
        assert rig.events.count(("write", "a.level")) == 1

    line(story, a__channels__level__pulse=True, a__channels__level__safe=2)


def test_a_pulse_whose_reply_is_lost_is_not_sent_again(line):
    async def story(rig):
        await asyncio.sleep(0.5)
        lose_replies(rig.pollers["a"], "level")
        rig.pollers["a"].want("level", 1)
        await asyncio.sleep(10)
        assert sent(rig) == [1] and rig.events == [("write", "a.level")]

    line(story, **pulses(0, 0))


def test_more_pulses_than_may_wait_are_dropped_with_one_event(line):
    async def story(rig):
        await asyncio.sleep(0.5)
        for _ in range(100):
            rig.pollers["a"].want("level", 1)
        await asyncio.sleep(10)
        assert sent(rig) == [1] * 16 and rig.events == [("write", "a.level")]

    line(story, **pulses(0, 0))


@pytest.mark.parametrize("seed", range(30))
def test_through_any_outages_the_last_word_is_a_stop_that_was_asked_for_last(line, seed):
    async def story(rig):
        choose, poller = random.Random(seed), rig.pollers["a"]
        for _ in range(12):
            await asyncio.sleep(choose.uniform(0.01, 1.5))
            if choose.random() < 0.4:
                rig.nodes["a"].inject(choose.choice([None, Fault("silence"), Fault("busy")]))
            else:
                poller.want(choose.choice(["level", "enable"]), 1, urgent=choose.random() < 0.5)
        await asyncio.sleep(0.01)
        poller.want("enable", 1)
        await asyncio.sleep(choose.uniform(0, 5))
        rig.nodes["a"].inject(None)
        await asyncio.sleep(30)
        assert sent(rig)[-1] == "enable"
        assert await rig.shut_down() == {}

    line(story, **pulses(0, 1))
