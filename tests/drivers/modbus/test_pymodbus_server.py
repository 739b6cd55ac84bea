"""The driver and the search, against a server that we did not write."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.bus_search.search import Search
from tests.support.modbus import make_driver
from tests.support.wires import scan

FRAMERS = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU, "ascii": FramerType.ASCII}


@asynccontextmanager
async def serving(framing):
    registers = [SimData(0, values=17.5, datatype=DataType.FLOAT32), SimData(2, values=-7, datatype=DataType.INT64)]
    devices = [SimDevice(unit, simdata=registers) for unit in (3, 40)]
    server = ModbusTcpServer(devices, address=("127.0.0.1", 0), framer=FRAMERS[framing])
    await server.serve_forever(background=True)
    try:
        yield f"tcp://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    finally:
        await server.shutdown()
        await asyncio.sleep(0)


@pytest.mark.parametrize("framing", FRAMERS)
async def test_values_are_read_and_written(framing):
    channels = {
        "volts": {"register": 0, "type": "f32"},
        "count": {"register": 2, "type": "i64", "writable": True, "min": -1e12, "max": 0, "safe": 0},
        "absent": {"register": 6},
    }
    async with serving(framing) as link:
        driver = make_driver("modbus", f"{link}?framing={framing}", address=3, channels=channels)
        assert await scan(driver) == {"volts": 17.5, "count": -7, "absent": "refused"}
        await driver.write("count", -5e11)
        assert (await scan(driver))["count"] == -5e11
        driver.link.close()


async def test_a_search_finds_its_units_and_no_others():
    async with serving("tcp") as link:
        findings = await Search(link, range(1, 248), 0.25).run()
    assert [finding.keys["address"] for finding in findings] == [3, 40]
