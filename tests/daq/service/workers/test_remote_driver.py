"""A driver's calls that are given up. The device is a pymodbus server."""

import asyncio

import pytest

from daq.devices.drivers import make_drivers
from daq.rig.load import load_rig
from daq.service.driver_context import attached
from daq.service.workers import remote_driver
from drivers.errors import DeviceError
from tests.support.culprits import CULPRITS, is_alive, provoke
from tests.support.foreign_devices import PymodbusDevice

RIG = """
name = "rig"
[devices.mine]
driver = "culprits.py:Unit"
link = "{link}"
timeout = "20s"
channels.level = {{ register = 0, writable = true, min = 0, max = 9, safe = 1 }}
channels.absent = {{ register = 900, writable = true, min = 0, max = 9, safe = 1 }}
"""


@pytest.fixture
def device():
    with PymodbusDevice() as device:
        yield device


@pytest.fixture
async def driver(tmp_path, device):
    (tmp_path / "culprits.py").write_text(CULPRITS)
    (tmp_path / "rig.toml").write_text(RIG.format(link=device.link))
    rig = load_rig(tmp_path / "rig.toml")
    driver = remote_driver.isolated(rig, make_drivers(rig, rig.devices), lambda *event: None)["mine"]
    async with attached(rig, [driver], "real"):
        await driver.setup()
        yield driver


async def stuck_in(folder, where, kind, call):
    provoke(folder, where, kind)
    task = asyncio.create_task(call)
    while not (folder / "culprit").exists():
        await asyncio.sleep(0.01)
    return task


async def test_a_write_that_was_given_up_does_not_reach_the_device_when_its_driver_wakes(tmp_path, device, driver):
    write = await stuck_in(tmp_path, "write", "slow", driver.write("level", 9))
    write.cancel()
    await asyncio.wait([write])
    (tmp_path / "go on").touch()
    await driver.write("level", 1)
    assert device.writes == [(6, 0, 1)]


async def test_a_read_that_never_returns_is_a_timeout_and_a_new_worker_takes_the_next_call(tmp_path, device, driver):
    read = await stuck_in(tmp_path, "read", "retry", driver.read())
    driver.hurry()
    with pytest.raises(DeviceError, match="its driver's read has not returned") as raised:
        await read
    await driver.write("level", 4)
    assert raised.value.reason == "timeout" and device.writes == [(6, 0, 4)]
    assert not is_alive(int((tmp_path / "culprit").read_text()))


async def test_a_refusal_keeps_its_reason(driver):
    with pytest.raises(DeviceError, match="illegal address") as raised:
        await driver.write("absent", 1)
    assert raised.value.reason == "refused"
