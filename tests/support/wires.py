"""A real driver at one end of a socket or a pty, and an emulator or a script at the other."""

import asyncio
import math
from contextlib import asynccontextmanager
from functools import wraps
from pathlib import Path

import async_solipsism

from daq.rig import catalog
from daq.rig.devices import load_device
from simulators.device_model import DeviceModel
from simulators.ports import bus
from simulators.ports.serial import behind_pty
from simulators.ports.tcp import behind_socket

LINKS = {
    "tcp": "tcp://127.0.0.1:1",
    "rtu-gateway": "tcp://127.0.0.1:1?framing=rtu",
    "serial": "serial:///dev/null",
    "prologix": "prologix://127.0.0.1:1",
    "prologix-usb": "prologix:///dev/null",
    "can": "can://virtual/unused",
    "sysfs": "sysfs:///nonexistent",
    "gpio": "gpio:///nonexistent",
    "http": "http://127.0.0.1:1",
    "https": "https://127.0.0.1:1",
    "opcua": "opcua://127.0.0.1:1",
    "visa": "visa://TCPIP::127.0.0.1::1::SOCKET",
}


def in_virtual_time(test):
    """Runs an async test on a loop whose sockets are in memory, and whose clock skips every wait."""

    @wraps(test)
    def run(*arguments, **keywords):
        with asyncio.Runner(loop_factory=async_solipsism.EventLoop) as runner:
            errors = []
            runner.get_loop().set_exception_handler(lambda loop, context: errors.append(context))
            runner.run(test(*arguments, **keywords))
        assert not errors

    return run


def now():
    return asyncio.get_running_loop().time()


def device(driver, link="tcp", folder=Path(), **keys):
    return load_device("it", {"driver": driver, "link": LINKS.get(link, link), **keys}, folder)


def made(described, link):
    """Its driver, told of a simulated run."""
    driver = described.make_driver(link)
    driver.attach(Path(), "sim", None)
    return driver


async def scan(driver):
    return dict(zip(driver.points, await driver.read(), strict=True))


class Terminals(dict):
    """Stands in for a plant: each channel's value, and a list of what was written."""

    def __init__(self, values=(), **more):
        super().__init__(values, **more)
        self.written = []

    def read(self, name):
        return self.get(name, math.nan)

    def write(self, name, value):
        self[name] = value
        self.written.append((name, value))


def node(driver, terminals):
    for cls in type(driver).__mro__:
        if kind := vars(cls).get("emulator_type") or catalog.lookup("emulator", cls.__module__.rpartition(".")[2]):
            return DeviceModel(kind(driver, terminals))
    raise AssertionError(f"{type(driver).__name__} has no emulator")


@asynccontextmanager
async def emulated(described, values):
    """Yields the driver, before its setup, and its emulator's station."""
    link = described.make_link()
    driver = made(described, link)
    served = node(made(described, link), Terminals(values))
    async with bus.serve(link, [served]) as link.target:
        try:
            yield driver, served
        finally:
            await driver.close()
            link.close()


class Script:
    """Answers each request with the bytes that it is given for it, and anything else with silence.

    A reply may be a list, of pieces and of the seconds between them, or a function that returns one.
    """

    def __init__(self, replies=(), end=b"\r"):
        self.replies = dict(replies)
        self.requests = []
        self._end = end
        self._buffer = b""
        self.send = None

    def start(self, send):
        self.send = send

    def stop(self):
        self.send = None

    def data_received(self, data):
        *requests, self._buffer = (self._buffer + data).split(self._end)
        for request in requests:
            self.requests.append(request)
            reply = self.replies.get(request, [])
            self.say(reply() if callable(reply) else reply)

    def say(self, pieces):
        if isinstance(pieces, bytes):
            pieces = [pieces]
        for at, piece in enumerate(pieces):
            if not isinstance(piece, bytes):
                asyncio.get_running_loop().call_later(piece, self.say, pieces[at + 1 :])
                return
            if self.send:
                self.send(piece)


@asynccontextmanager
async def joined(link, far_end):
    """Points a link at a script, or at anything else that a port can hold."""
    port = behind_pty(far_end, None) if link.target.startswith("/") else behind_socket(lambda: far_end, None)
    async with port as link.target:
        try:
            yield link
        finally:
            link.close()


@asynccontextmanager
async def scripted(described, script):
    """Yields the driver, once it is set up."""
    async with joined(described.make_link(), script) as link:
        driver = described.make_driver(link)
        await link.open()
        await driver.setup()
        while script.send is None:
            await asyncio.sleep(0.001)
        yield driver


def in_pieces(data, sizes):
    """The data, cut to each size in turn."""
    at = turn = 0
    while at < len(data):
        size = sizes[turn % len(sizes)]
        yield data[at : at + size]
        at, turn = at + size, turn + 1
