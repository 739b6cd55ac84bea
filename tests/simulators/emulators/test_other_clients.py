"""Other projects' clients, pointed at our emulators over real sockets and ptys."""

import asyncio

import alicat
import pylontech
import pytest
import pyvisa
from prologix_gpib_async import AsyncPrologixGpibEthernetController
from vedirect_m8.vedirect import Vedirect

from tests.support.wires import Terminals, device, emulated, node


def typical(it, **values):
    return {entry.name: entry.point.typical for entry in it.points if entry.point.typical is not None} | values


async def test_the_alicat_package_reads_and_sets_a_controller():
    it = device("alicat", gas="H2", channels={"flow_ref": {"writable": True, "min": 0, "max": 10, "safe": 0}})
    async with emulated(it, typical(it, flow=2.5, temperature=21.5, pressure=1.01325)) as (driver, served):
        async with alicat.FlowController(driver.link.target, timeout=30) as controller:
            await controller.set_flow_rate(4.25)
            found = await controller.get()
            controller.hw.writer.close()  # which the package forgets
        assert served.emulator.terminals.written == [("flow_ref", 4.25)]
    assert [found[key] for key in ("mass_flow", "temperature", "setpoint", "gas")] == [2.5, 21.5, 4.25, "H2"]
    assert found["pressure"] == pytest.approx(14.696, abs=0.001)


@pytest.mark.parametrize("capacity", [100, 222])
async def test_python_pylontech_reads_a_stack(capacity):
    def ask(port):
        client = pylontech.Pylontech(port)
        with client.s:
            client.s.timeout = 30
            client.s.readline = lambda: client.s.read_until(b"\r")  # or it waits out its timeout for a line feed
            return client.get_values(), client.get_values_single(3), client.get_management_info(2)

    it = device("pylontech", "serial", modules=2)
    async with emulated(it, typical(it, current=5.2, soc=67, capacity=capacity)) as (driver, _):
        stack, second, limits = await asyncio.to_thread(ask, driver.link.target)
    assert (stack.NumberOfModules, stack.StateOfCharge) == (2, pytest.approx(0.67))
    assert stack.TotalPower == pytest.approx(-5.2 * 49.5)
    assert (second.Voltage, second.Current, second.TotalCapacity) == (49.5, -2.6, capacity / 2)
    assert (limits.ChargeVoltageLimit, limits.DischargeCurrentLimit, limits.status.ChargeEnable) == (53.25, -25, True)


async def test_vedirect_m8_accepts_the_blocks():
    it = device("vedirect")
    message = node(it.make_driver(None), Terminals(typical(it))).emulator.announce()
    parser = Vedirect({"serial_port": None}, auto_start=False)
    fields = {}
    for byte in message:
        if block := parser.input_read(bytes([byte])):
            fields |= block
            parser.init_data_read()
    assert [fields[label] for label in ("V", "I", "SOC", "DC_IN_V")] == ["12800", "-2500", "800", "2400"]


async def test_pyvisa_drives_a_scpi_supply():
    def ask(target):
        name = f"TCPIP::{target.replace(':', '::')}::SOCKET"
        manager = pyvisa.ResourceManager("@py")
        with manager.open_resource(name, read_termination="\n", timeout=30_000) as supply:
            supply.write(":volt 1.25E+1")
            supply.write("FREQ 50")
            return supply.query_ascii_values("VOLT?"), supply.query("SYST:ERR?")

    volts = {"command": "VOLT {}", "query": "VOLT?", "writable": True, "min": 0, "max": 30, "safe": 0}
    async with emulated(device("scpi", channels={"v": volts}), {"v": 0}) as (driver, _):
        assert await asyncio.to_thread(ask, driver.link.target) == ([12.5], '-113,"Undefined header"')


async def test_prologix_gpib_async_reaches_an_sr630_through_the_adapter():
    it = device("sr630", "prologix", channels={"t": {"input": 2, "thermocouple": "K"}})
    async with emulated(it, {"t": 23.4}) as (driver, _):
        host, port = driver.link.target.split(":")
        async with AsyncPrologixGpibEthernetController(host, pad=19, port=int(port), ethernet_timeout=30) as gpib:
            await gpib.write(b"unit2,ABS;meas?2")
            assert float(await gpib.read()) == pytest.approx(296.55, abs=0.051)
