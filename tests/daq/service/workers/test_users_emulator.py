"""A user's emulator runs in the service, and so is kept away from real devices."""

import pytest

from tests.support.fan_room import HEATING, VENTING, until

METER = """
from pathlib import Path
from drivers.instruments.modbus import Modbus
from simulators.emulators.modbus import ModbusEmulator

class Emulator(ModbusEmulator):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        Path(__file__).with_name("emulated").touch()

class Meter(Modbus):
    emulator_type = Emulator
"""
TABLE = """[devices.meter]
driver = "meter.py:Meter"
link = "tcp://127.0.0.1:1"
period = "100ms"
channels.power = { register = 0, typical = 230 }
"""


@pytest.fixture
def room(room):
    (room.folder / "meter.py").write_text(METER)
    room.edit(("[sequences", f"{TABLE}[sequences"))
    return room


def power(service):
    return service.snapshot.status()["channels"]["meter.power"]["value"]


async def test_beside_a_real_device_it_is_never_made_and_the_signal_still_comes(room):
    async with room.service(emulate=["meter"]) as service:
        await until(lambda: power(service) == 230 and room.state == HEATING)
        room.hydrogen = 4
        await until(lambda: room.state == VENTING)
        assert any("meter gives its signals with no driver" in notice for notice in service.emulation.world.notices)
    assert not (room.folder / "emulated").exists()


async def test_in_a_rehearsal_it_answers_the_driver(room):
    async with room.service(emulate=["meter", "room"]) as service:
        await until(lambda: power(service) == 230)
        assert service.pollers["meter"].driver.link
    assert (room.folder / "emulated").exists()
