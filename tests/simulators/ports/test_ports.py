import asyncio
from contextlib import suppress

import pytest

from drivers.errors import DeviceError
from simulators.faults import Fault
from simulators.ports import bus, tcp
from tests.support.wires import Terminals, device, in_virtual_time, node


def modules(link, *addresses):
    """Drivers and stations of ADAM modules that share a link. Each reads its own address."""
    described = [device("adam-4018", link, address=n, checksum=False, channels={"t": {"input": 0}}) for n in addresses]
    shared = described[0].make_link()
    drivers = [it.make_driver(shared) for it in described]
    return shared, drivers, [node(driver, Terminals(t=driver.settings.address)) for driver in drivers]


@pytest.mark.parametrize("link", ["tcp", "tcp://127.0.0.1:1?echo=true"])
@in_virtual_time
async def test_stations_answer_only_their_own_requests_and_a_late_one_is_taken_for_no_other(link):
    link, drivers, nodes = modules(link, 1, 2, 3)
    async with bus.serve(link, nodes) as link.target:
        await asyncio.gather(*(driver.setup() for driver in drivers))
        assert await asyncio.gather(*(driver.read() for driver in drivers)) == [[1], [2], [3]]
        nodes[0].inject(Fault("late", 0.6))
        rows = await asyncio.gather(*(driver.read() for driver in drivers), return_exceptions=True)
        assert isinstance(rows[0], DeviceError) and rows[1:] == [[2], [3]]
        link.close()


@in_virtual_time
async def test_a_flood_from_a_client_does_not_deafen_an_emulator():
    link, (driver,), nodes = modules("tcp", 1)
    async with bus.serve(link, nodes) as link.target:
        for _ in range(20):
            await link.send(b"\xff" * 3000)
            await asyncio.sleep(0.01)
        await asyncio.sleep(1.1)
        await driver.setup()
        assert await driver.read() == [1]
        link.close()


async def test_a_socket_is_on_loopback_and_turns_away_one_client_too_many(monkeypatch):
    monkeypatch.setattr(tcp, "MAX_CLIENTS", 1)
    link, _, nodes = modules("tcp", 1)
    async with bus.serve(link, nodes) as target:
        host, port = target.split(":")
        assert host == "127.0.0.1"
        clients = [await asyncio.open_connection(host, port) for _ in range(2)]
        assert await clients[1][0].read() == b""
        clients[0][1].write(b"$01M\r")
        assert await clients[0][0].readuntil(b"\r") == b"!014018P\r"
        for _, writer in clients:
            writer.close()
            with suppress(ConnectionError):
                await writer.wait_closed()


async def test_a_ptys_link_replaces_only_a_dead_one_and_is_removed(tmp_path):
    link, _, nodes = modules("serial", 1)
    (path := tmp_path / "port").symlink_to("/dev/pts/99999")
    async with bus.serve(link, nodes, str(path)):
        assert path.is_char_device()
        with pytest.raises(FileExistsError):
            async with bus.serve(link, nodes, str(path)):
                pass
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        async with bus.serve(link, nodes, str(path)):
            pass
    assert path.read_text() == "mine"
