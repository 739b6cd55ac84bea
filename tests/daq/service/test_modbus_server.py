"""The Modbus server of a real service, with mbpoll as the client."""

import asyncio
import math
import re
import socket
from contextlib import asynccontextmanager

import pytest

from daq.core.errors import InputError
from daq.rig.load import load_rig
from daq.service.modbus_serving import serving_modbus
from testbed.manual import examples
from testbed.servers import installed
from tests.support.fan_room import VENTING, until

SERVER = """
[setpoints.dial]
share = { min = 0, max = 0.1, safe = 0 }
[derived.sums]
third = "(room.hydrogen - 1) / 3"
missing = "1 / (room.hydrogen - room.hydrogen)"
huge = "(room.hydrogen + 1) * 1e300"
[modbus_server]
listen = "127.0.0.1:0"
registers = { sums.third = 0, "sums.missing" = 2, "sums.huge" = 6, "room.fan" = 8, "dial.share" = 10 }
"""


@asynccontextmanager
async def served(room, more=""):
    room.rig.write_text(room.rig.read_text() + SERVER + more)
    async with room.service() as service, serving_modbus(service):

        async def mbpoll(options, *values):
            port = service.addresses["modbus"].rpartition(":")[2]
            words = ["-1", "-0", "-o", "10", "-p", port, *options.split(), "127.0.0.1", *map(str, values)]
            pipe = asyncio.subprocess.PIPE
            process = await asyncio.create_subprocess_exec(installed("mbpoll"), *words, stdout=pipe, stderr=pipe)
            out, err = await process.communicate()
            return err.decode() or [
                float(each) for each in re.findall(r"^\[\d+\]:\s+(\S+)", out.decode(), re.MULTILINE)
            ]

        yield service, mbpoll


async def test_channels_are_big_endian_floats_and_nan_when_missing_and_nothing_can_be_written(room):
    async with served(room) as (_, mbpoll):
        for table in ("3", "4"):
            third, *rest = await mbpoll(f"-t {table}:float -B -r 0 -c 4 -a 17")
            assert third == pytest.approx(-1 / 3, abs=1e-6) and [math.isnan(each) for each in rest] == [True] * 3
        assert await mbpoll("-t 1 -r 0") == [0]
        assert "Illegal data address" in await mbpoll("-t 3:float -r 20")
        assert "Illegal function" in await mbpoll("-t 4:float -B -r 8", 300)
        assert "Illegal function" in await mbpoll("-t 4 -r 8", 300)
        assert room.state[1] == 0


async def test_a_write_passes_the_guard_is_renewed_quietly_and_lapses(room):
    async with served(room, 'commands = true\norder = "CDAB"\ncommand_lapse = "1h"') as (service, mbpoll):
        guard = service.engine.guard
        for _ in range(3):
            assert await mbpoll("-t 4:float -r 8", 300) == []
        await until(lambda: room.state[1] == 300)
        assert sum("by a Modbus client" in event.message for event in service.snapshot.events) == 1
        assert 3500 < service.snapshot.output("room.fan")["lapses_in"] <= 3600
        assert await mbpoll("-t 4:float -r 10", 0.1) == [] and guard.outputs["dial.share"].value == 0.1
        assert await mbpoll("-t 4:float -r 10", "nan") == [] and guard.outputs["dial.share"].value == 0
        assert "Illegal data value" in await mbpoll("-t 4:float -r 8", 1001)
        assert "Illegal data value" in await mbpoll("-t 4:float -r 0", 1)
        assert "Illegal data address" in await mbpoll("-t 4:float -r 9", 1)
        room.hydrogen = 4
        await until(lambda: room.state == VENTING)
        assert "Illegal data value" in await mbpoll("-t 4:float -r 8", 300)


def test_the_manuals_server_stays_on_loopback_in_a_rehearsal_and_says_when_its_port_is_taken(wattrig, tmp_path):
    assert wattrig("init", "pv-bench", ".").code == 0
    with (tmp_path / "pv-bench.toml").open("a") as file:
        file.write(examples("docs/modbus-server.md", "toml")[0])
    run = ("run", "pv-bench.toml", "--sim", "--for", "0.1s", "--set")
    assert "modbus: tcp://127.0.0.1:" in wattrig(*run, "modbus_server.listen=127.0.0.2:0").out
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = wattrig(*run, f"modbus_server.listen=127.0.0.1:{taken.getsockname()[1]}")
    assert outcome.code == 1 and "cannot listen" in outcome.err


@pytest.mark.parametrize(
    ("registers", "said"),
    [({"dcdc.voltage": 0, "dcdc.current": 1}, "register 1 too"), ({"dcdc.volts": 0}, "dcdc.volt")],
)
def test_a_mistake_in_the_registers_is_named(registers, said):
    with pytest.raises(InputError, match=said):
        load_rig("pv-bench", {"modbus_server.registers": registers})
