import asyncio

import pytest

from drivers.errors import DeviceError
from drivers.lines import take_line
from drivers.links.link import make_link
from simulators.faults import Fault
from simulators.ports import bus
from tests.support.wires import Script, Terminals, device, in_virtual_time, joined, node


@in_virtual_time
async def test_the_adapter_is_set_up_once_and_data_is_escaped():
    script = Script({b"++read eoi": b"1\n"}, end=b"\n")
    async with joined(make_link("prologix://127.0.0.1:1"), script) as link:
        await link.send(b"VOLT 1.0E+2\n", peer=5)
        assert await link.exchange(b"++rst?\r", take_line, 9, peer=5) == "1"
    assert b"|".join(script.requests) == (
        b"++savecfg 0|++mode 1|++auto 0|++eoi 1|++eos 2|++eot_enable 1|++eot_char 10|"
        b"++addr 5|++clr|VOLT 1.0E\x1b+2|++addr 5|\x1b+\x1b+rst?|++read_tmo_ms 3000|++read eoi"
    )


@in_virtual_time
async def test_instruments_on_one_bus_never_get_each_others_replies_or_their_own_old_ones():
    link = make_link("prologix://127.0.0.1:1")
    channels = {"v": {"query": "V?"}, "i": {"query": "I?"}}
    drivers = [device("scpi", "prologix", address=n, channels=channels).make_driver(link) for n in (4, 5)]
    nodes = [node(driver, Terminals({"v": 10 * n, "i": n})) for n, driver in enumerate(drivers, 1)]
    async with bus.serve(link, nodes) as link.target:
        assert await asyncio.gather(*(driver.read() for driver in drivers)) == [[10, 1], [20, 2]]
        nodes[0].inject(Fault("late", 0.7))
        with pytest.raises(DeviceError):
            await drivers[0].read()
        nodes[0].inject(None)
        await asyncio.sleep(5)
        nodes[0].emulator.terminals["v"] = 11
        assert await asyncio.gather(*(driver.read() for driver in drivers)) == [[11, 1], [20, 2]]
        link.close()


@pytest.mark.parametrize("delay", [2.9, 3.05, 8.5])
@in_virtual_time
async def test_a_slow_instrument_is_awaited_beyond_the_adapters_three_seconds(delay):
    link = make_link("prologix://127.0.0.1:1")
    driver = device("scpi", "prologix", address=4, timeout=10, channels={"v": {"query": "V?"}}).make_driver(link)
    served = node(driver, Terminals(v=12))
    served.inject(Fault("late", delay))
    async with bus.serve(link, [served]) as link.target:
        assert await driver.read() == [12]
        link.close()
