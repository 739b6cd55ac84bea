"""Which devices are one device, and that only one run drives each."""

import asyncio
import os
import socket

import pytest

from daq.core.errors import RunError
from daq.rig.load import load_rig
from daq.service.hardware import identify
from daq.service.service import Service
from tests.support.fan_room import HEATING, LEAK, until

DEVICE = """name = "x"
[devices.d]
driver = "modbus"
link = "{link}"
address = {address}
channels.out = {{ register = 0, writable = true, min = 0, max = 1, safe = 0 }}
"""
PIN = """
from pathlib import Path
from drivers import Driver

class Pin(Driver):
    schemes = ()

    @classmethod
    def presets(cls, settings):
        return {name: {"writable": True, "min": 0, "max": 1, "resolution": 1} for name in ("one", "two")}

    def attach(self, folder, source, broker):
        Path(__file__).with_name("touched").touch()

    async def read(self):
        return [0.0] * len(self.points)

    async def write(self, name, value):
        Path(__file__).with_name("touched").touch()
"""


@pytest.fixture
def identity(tmp_path):
    def of(link, address=1):
        (tmp_path / "x.toml").write_text(DEVICE.format(link=link, address=address))
        return identify(load_rig(tmp_path / "x.toml"), ["d"])["d"]

    return of


def pin_rig(folder, pin):
    (folder / "pin.py").write_text(PIN)
    table = f'driver = "pin.py:Pin"\nchannels.{pin} = {{ writable = true, safe = 0 }}'
    (folder / "pin.toml").write_text(f'name = "pin"\n[devices.io]\n{table}')
    return load_rig(folder / "pin.toml")


def test_a_loopback_port_is_another_device_once_something_else_listens_on_it(identity):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        first = identity(f"tcp://127.0.0.1:{port}")
        assert first.lasting & identity(f"tcp://localhost:{port}?framing=rtu").lasting
        assert not first.names & identity(f"tcp://127.0.0.1:{port}", address=2).names
    with socket.create_server(("127.0.0.1", port)):
        second = identity(f"tcp://127.0.0.1:{port}")
    assert second.names == first.names and second.lasting and not second.lasting & first.lasting


def test_a_serial_port_is_one_device_under_any_of_its_names(identity, tmp_path):
    master, terminal = os.openpty()
    (tmp_path / "by-id").symlink_to(os.ttyname(terminal))
    direct, linked = identity(f"serial://{os.ttyname(terminal)}"), identity(f"serial://{tmp_path}/by-id?baud=19200")
    os.close(master)
    os.close(terminal)
    assert direct.names & linked.names and direct.lasting & linked.lasting


def test_each_pin_of_a_driver_with_no_link_is_a_device(tmp_path):
    one, again, two = (identify(pin_rig(tmp_path, pin), ["io"])["io"] for pin in ("one", "one", "two"))
    assert one == again and not one.names & two.names


async def test_a_simulated_run_does_not_reach_a_driver_with_no_link(tmp_path):
    service = Service(pin_rig(tmp_path, "one"), emulate=["io"])
    await service.run(0.1)
    assert service.engine.guard.outputs["io.one"].state.value == "confirmed"
    assert not (tmp_path / "touched").exists()


async def test_a_copy_may_read_a_device_that_a_run_drives_but_neither_run_nor_write_it(room, wattrig):
    copy = room.folder / "copy.toml"
    copy.write_text(room.rig.read_text().replace(LEAK, "").replace('"lab"', '"copy"').replace("127.0.0.1", "localhost"))
    async with room.service():
        await until(lambda: room.state == HEATING)
        room.device.writes.clear()
        with pytest.raises(RunError, match=rf"room: another run drives this device \(process {os.getpid()}\)"):
            async with room.service(copy):
                pass
        refused = await asyncio.to_thread(wattrig, "safe", copy)
        assert refused.code == 1 and "another run drives" in refused.err
        async with room.service(copy, read_only=True), room.service(emulate=["room"]):
            assert room.device.writes == []
    async with room.service(copy):
        await until(lambda: room.state == HEATING)
